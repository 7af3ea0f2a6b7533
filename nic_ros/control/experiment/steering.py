"""Keeping an excited output off its limits before there is a model.

The test signal starts small and grows. Meanwhile a rough linear fit learns how the output
responds, sign included. A command that it expects to take the output near a limit gives way
to the nearest one that does not.
"""

from __future__ import annotations

import math

import numpy as np

from nic_ros.model.polynomial import Array

_CLEAR = 0.65  # of the way from the middle to a limit; the rest is left for the fit's errors
_FIRST_REACH = 0.05  # of the way from the resting command to the test signal
_GROWING = 0.25  # of the experiment
_RETREAT = 0.9  # the reach shrinks by this factor whenever the output comes near a limit
_STEERING_REACH = 3  # steering may use this many times the test signal's reach
_CANDIDATES = np.linspace(0, 1, 65)

_STEPS = 2000  # a longer experiment is averaged down to this many, so that noise hides no trend
_HELD = 12  # steps for which a command is taken to last
_AHEAD = 48  # steps in all: a mass needs the rest to brake
_Y_LAGS, _U_LAGS = 3, 4
_MEMORY = 0.998
_RIDGE = 1e-4
_REFIT_EVERY = 4


class Forecast:
    """A running least-squares fit of the output's next change, rolled a few steps ahead."""

    def __init__(self, u: float, y: float) -> None:
        size = _Y_LAGS + _U_LAGS + 1
        self._u0, self._y0, self._count = u, y, 0
        self._state = np.eye(size)[-1]  # outputs, then commands, each newest first, then 1
        self._transition = np.eye(size, k=-1)
        self._transition[[0, _Y_LAGS, -1]] = np.eye(size)[[0, _Y_LAGS, -1]]
        self._features = np.eye(size)  # older outputs enter as differences, for conditioning
        self._features[1:_Y_LAGS] = -np.diff(np.eye(size)[:_Y_LAGS], axis=0)
        self._moments = np.zeros((size + 1, size + 1))
        self._ahead = np.tile(self._transition[0], (_AHEAD, 1))

    def update(self, u: float, y: float) -> None:
        """Take in a command and the output that came after it."""
        self._state[_Y_LAGS] = u - self._u0
        row = np.append(self._features @ self._state, y - self._y0 - self._state[0])
        self._moments = _MEMORY * self._moments + np.outer(row, row)
        self._state = self._transition @ self._state
        self._state[0] = y - self._y0
        self._count += 1
        if self._count >= len(self._state) and self._count % _REFIT_EVERY == 0:
            self._refit()

    def outputs(self, commands: Array) -> tuple[Array, Array]:
        """Return the least and the greatest coming outputs (rows) if each of `commands` (columns)
        were held for a while, and then changed to any of the others."""
        response = self._ahead[:, _Y_LAGS]
        unchanged = self._ahead @ self._state + self._y0
        held = unchanged[:, None] + np.outer(response, commands - self._u0 - self._state[_Y_LAGS])
        later = np.concatenate([np.zeros(_HELD), response[:-_HELD]])
        down, up = (np.outer(later, end - commands) for end in (commands.min(), commands.max()))
        return held + np.minimum(down, up), held + np.maximum(down, up)

    def _refit(self) -> None:
        scale = np.sqrt(np.diag(self._moments))
        scale[scale == 0] = 1.0
        moments = self._moments / np.outer(scale, scale)
        gram = moments[:-1, :-1] + _RIDGE * np.eye(len(self._state))
        fit = np.linalg.solve(gram, moments[:-1, -1]) * scale[-1] / scale[:-1]
        self._transition[0] = fit @ self._features
        self._transition[0, 0] += 1
        self._ahead[0] = self._transition[0]
        for k in range(1, _AHEAD):
            self._ahead[k] = self._ahead[k - 1] @ self._transition


class Steering:
    """Turns test levels into commands, both between 0 (u_min) and 1 (u_max)."""

    def __init__(self, rest: float, y: float, y_min: float, y_max: float, samples: float) -> None:
        """Start an experiment of `samples` from the command `rest` and the output `y`."""
        middle = (y_min + y_max) / 2 if math.isfinite(y_max - y_min) else y
        self._low = middle + _CLEAR * (y_min - middle)
        self._high = middle + _CLEAR * (y_max - middle)
        self._rest, self._reach, self._growth = rest, _FIRST_REACH, 1 / (_GROWING * samples)
        self._forecast = Forecast(rest, y)
        self._block: list[tuple[float, float]] = []
        self._block_size = max(1, round(samples / _STEPS))
        self._near = False

    def command(self, level: float, y: float, last_command: float) -> float:
        self._learn(y, last_command)
        wish = self._rest + self._reach * (level - self._rest)
        reach = min(_STEERING_REACH * self._reach, 1.0)
        commands = np.append(wish, self._rest + reach * (_CANDIDATES - self._rest))
        least, greatest = self._forecast.outputs(commands)
        excess = np.square(np.maximum(least - self._high, self._low - greatest).clip(0)).sum(axis=0)
        return float(commands[np.lexsort((np.abs(commands - wish), excess))[0]])

    def _learn(self, y: float, last_command: float) -> None:
        self._block.append((last_command, y))
        if len(self._block) == self._block_size:
            self._forecast.update(*np.mean(self._block, axis=0))
            self._block.clear()
        near = not self._low <= y <= self._high
        if near and not self._near:
            self._reach = max(self._reach * _RETREAT, _FIRST_REACH)
        self._near = near
        self._reach = min(self._reach + self._growth, 1.0)
