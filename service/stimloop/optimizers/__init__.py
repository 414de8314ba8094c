"""Choosing stimuli. `engine.Engine` is the one entry point for the layers above. No I/O."""
