"""An identified model, as its users have it: a description that can be saved and loaded."""

from __future__ import annotations

import os
from dataclasses import fields

from nic_ros.model.description import Description
from nic_ros.model.file import storage


class Model(Description):
    """A polynomial NARX model of m commands, p outputs and q measured signals, with its law.

    A figure that each signal has is a float if there is one such signal, and else a tuple.
    """

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as YAML, atomically."""
        storage.save(self, path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Model:
        """Read and validate a model file of any released version."""
        found = storage.load(path)
        return cls(**{field.name: getattr(found, field.name) for field in fields(found)})
