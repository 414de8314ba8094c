"""What a session makes of raw EMG: which responses count, and what it warns of."""
