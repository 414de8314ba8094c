"""Writing a session in the formats that other tools read."""
