"""What a step, a request and a session cost."""
