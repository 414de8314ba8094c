"""What the service does about each event."""
