"""A session on one printable page, with no script and nothing to fetch."""
