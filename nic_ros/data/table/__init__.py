"""Reading text tables."""
