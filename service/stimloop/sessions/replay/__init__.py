"""Making a recording's decisions again, each by the code of the release that made it."""
