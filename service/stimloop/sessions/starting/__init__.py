"""Making a session: a new one with what it learns from, or one that was run elsewhere."""
