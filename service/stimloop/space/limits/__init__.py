"""Stimulation limits: as stated, as a mask over stimuli, and as a second check."""
