"""What a lab wants to know. A goal chooses the trials and states the answer."""
