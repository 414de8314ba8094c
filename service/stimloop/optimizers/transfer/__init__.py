"""Learning from earlier sessions, prior maps and trained children."""
