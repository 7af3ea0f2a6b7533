"""The coefficients, from the paper's linear programs."""
