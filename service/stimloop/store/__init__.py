"""Where sessions are kept: SQLite or PostgreSQL, and a bounded cache in front of them."""
