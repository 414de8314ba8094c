"""Making a recording's decisions again, each by the rules of the version that made it."""
