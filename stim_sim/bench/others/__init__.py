"""Other optimization libraries on the same subjects."""
