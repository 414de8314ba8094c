"""The HTTP API: thin routes over `sessions` and `store`."""
