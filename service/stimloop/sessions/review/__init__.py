"""A session as a person reviews it: before it starts, as it settled, and beside another."""
