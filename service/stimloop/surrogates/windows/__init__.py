"""Along each site's ramp: where the benefit starts, and where a side effect does."""
