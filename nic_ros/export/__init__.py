"""Files made from a model for other programs."""
