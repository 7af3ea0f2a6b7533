"""Nonlinear Inversion Control: a controller from one recording of commands and outputs."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from nic_ros.errors import NicError

if TYPE_CHECKING:
    from nic_ros.control.controller import Controller
    from nic_ros.data.dataset import Dataset
    from nic_ros.identification.identify import identify
    from nic_ros.model.model import Model

__all__ = ["Controller", "Dataset", "Model", "NicError", "identify"]

# Loaded on first use: a robot has no solvers, and a node sets BLAS's threads before numpy loads.
_HOMES = {
    "Controller": "control.controller",
    "Dataset": "data.dataset",
    "Model": "model.model",
    "identify": "identification.identify",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
