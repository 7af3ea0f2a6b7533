"""The law's settings for a fitted model."""
