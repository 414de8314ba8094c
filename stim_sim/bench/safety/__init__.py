"""What the guard prevents, and what it costs."""
