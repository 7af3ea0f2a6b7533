"""Errors that a user can mend. Each message names the cause and the remedy."""


class NicError(ValueError):
    """Base of every error that bad input causes."""


class DataError(NicError):
    """A recording cannot be read or sampled."""


class FitError(NicError):
    """A data set cannot be fitted."""


class ModelError(NicError):
    """A model, or its file, is not valid."""


class ConfigError(NicError):
    """An argument or a parameter is not valid."""
