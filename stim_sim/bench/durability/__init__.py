"""What survives a fault."""
