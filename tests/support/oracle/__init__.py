"""What docs/safety.md guarantees, worked out from its words and in exact arithmetic.

It imports nothing of the service.
"""
