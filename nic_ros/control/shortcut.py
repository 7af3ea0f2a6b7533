"""The shortest way from a caller's floats or arrays through the kernel and back.

Checking and converting arguments in general takes longer than the compiled step of a few axes.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from nic_ros.control.loop import Loop
from nic_ros.control.runner import COMPILED

# (y, r) -> the commands; or None, with nothing done, if they are not of the usual types and shapes
Shortcut = Callable[[Any, Any], Any]

_FLOAT, _ARRAY = np.dtype(float), np.ndarray


def shortcut_of(loop: Loop) -> Shortcut:
    model = loop.model
    if loop.step_kind == COMPILED and not model.measured:
        if len(model.commands) == len(model.outputs) == 1:
            return _for_floats(loop)
        if len(model.commands) > 1 and len(model.outputs) > 1:
            return _for_arrays(loop)
    return lambda y, r: None


def _for_floats(loop: Loop) -> Shortcut:
    near, follow = loop.program.port(loop.state, "follow_and_advance")
    far, along = loop.program.port(loop.state, "along_and_advance")
    state, length, rows = loop.state, loop.preview_length, far[1:-1]
    near, far = near.data, far.data  # which take one number sooner than an array does

    def step(y: Any, r: Any) -> Any:
        if not isinstance(y, float):
            return None
        if isinstance(r, float):
            near[0], near[1] = y, r
            follow()
        elif type(r) is _ARRAY and r.dtype is _FLOAT and r.ndim == 1 and len(r) >= length:
            far[0], rows[...], far[-1] = y, r[:length], length
            along()
        else:
            return None
        return state.command_0

    return step


def _for_arrays(loop: Loop) -> Shortcut:
    near, follow = loop.program.port(loop.state, "follow_and_advance")
    far, along = loop.program.port(loop.state, "along_and_advance")
    commands = loop.program.window(loop.state, "command_0", len(loop.model.commands))
    outputs, length = len(loop.model.outputs), loop.preview_length
    y_near, r_near, y_far, count = near[:outputs], near[outputs:], far[:outputs], far[-1:].data
    one, rows = (outputs,), far[outputs:-1].reshape(length, outputs)

    def step(y: Any, r: Any) -> Any:
        if not (type(y) is type(r) is _ARRAY and y.dtype is r.dtype is _FLOAT and y.shape == one):
            return None
        if (shape := r.shape) == one:
            y_near[...], r_near[...] = y, r
            follow()
        elif shape[1:] == one and shape[0] >= length:
            y_far[...], rows[...], count[0] = y, r[:length], length
            along()
        else:
            return None
        return commands.copy()

    return step
