"""The goals. Each file here that defines a `Goal` with a `key` is one field of `objective`."""
