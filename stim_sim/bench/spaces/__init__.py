"""Spaces that are too large to list: what they find, and what a step costs."""
