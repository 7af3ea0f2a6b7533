"""From a data set to a model and its verdict."""
