"""The polynomial, the model and its file."""
