"""Initial designs: the stimuli that are chosen before any response is known."""
