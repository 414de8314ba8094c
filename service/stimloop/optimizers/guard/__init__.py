"""Which stimuli may be given now."""
