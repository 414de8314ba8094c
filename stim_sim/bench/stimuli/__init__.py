"""How few stimuli a search needs."""
