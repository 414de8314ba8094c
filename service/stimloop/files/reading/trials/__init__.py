"""Trials that were run without the service, or exported from it, made ready to import."""
