"""The routes, one module a topic. What they share is in the package above."""
