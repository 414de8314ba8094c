"""What a session has found. All of it comes from its one model."""
