"""A session is its log: the events, the state they add up to, and the decisions. No I/O."""
