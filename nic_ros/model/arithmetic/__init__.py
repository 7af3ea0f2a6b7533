"""Arithmetic that is described once for each model, and then printed as Python or as C."""
