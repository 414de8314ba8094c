"""How a response grows with intensity: thresholds and recruitment curves."""
