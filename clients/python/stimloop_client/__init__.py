"""Python client for the stimloop service."""
