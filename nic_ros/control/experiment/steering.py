"""Keeping excited outputs off their limits before there is a model.

While the test signal is still small, a rough linear fit learns how the outputs
respond, sign included. A command that it expects to take an output near a limit gives way
to the nearest one that does not.
"""

from __future__ import annotations

import numpy as np

from nic_ros.model.polynomial import Array

_CLEAR = 0.65  # of the way from the middle to a limit; the rest is left for the fit's errors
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
    """A running least-squares fit of the outputs' next changes, rolled a few steps ahead."""

    def __init__(self, u: Array, y: Array) -> None:
        p, m = len(y), len(u)
        size = _Y_LAGS * p + _U_LAGS * m + 1
        eye, lagged = np.eye(size), np.arange(p, _Y_LAGS * p)
        self._y, self._u = slice(0, p), slice(_Y_LAGS * p, _Y_LAGS * p + m)
        self._u0, self._y0, self._count = u, y, 0
        self._state = eye[-1].copy()  # outputs, then commands, each newest first, then 1
        self._transition = eye.copy()
        self._transition[lagged] = eye[lagged - p]
        self._transition[self._u.stop : -1] = eye[self._u.start : -1 - m]
        self._features = eye.copy()  # older outputs enter as differences, for conditioning
        self._features[lagged] = eye[lagged - p] - eye[lagged]
        self._moments = np.zeros((size + p, size + p))
        self._ahead = np.tile(eye[self._y], (_AHEAD, 1, 1))

    def update(self, u: Array, y: Array) -> None:
        """Take in the commands and the outputs that came after them."""
        self._state[self._u] = u - self._u0
        row = np.append(self._features @ self._state, y - self._y0 - self._state[self._y])
        self._moments = _MEMORY * self._moments + np.outer(row, row)
        self._state = self._transition @ self._state
        self._state[self._y] = y - self._y0
        self._count += 1
        if self._count >= 2 * len(self._state) and self._count % _REFIT_EVERY == 0:
            self._refit()

    def outputs(self, u: Array, index: int, choices: Array) -> tuple[Array, Array]:
        """Return the least and the greatest coming outputs, (choices, steps, outputs), if one of
        the commands `u` took each of `choices` for a while, and then any of the others."""
        state = self._state.copy()
        state[self._u] = u - self._u0
        response, choices = self._ahead[:, :, self._u.start + index], choices[:, None, None]
        held = self._ahead @ state + self._y0 + response * (choices - u[index])
        later = np.concatenate([np.zeros_like(response[:_HELD]), response[:-_HELD]])
        down, up = (later * (end - choices) for end in (choices.min(), choices.max()))
        return held + np.minimum(down, up), held + np.maximum(down, up)

    def static_gain(self) -> float:
        """Return how far the first output settles for a unit of the first command."""
        row, outputs = self._transition[0], self._y.stop
        leak = 1 - row[: self._u.start : outputs].sum()
        return float(row[self._u.start : -1 : len(self._u0)].sum() / leak) if leak > 0 else np.inf

    def _refit(self) -> None:
        size, scale = len(self._state), np.sqrt(np.diag(self._moments))
        scale[scale == 0] = 1.0
        moments = self._moments / np.outer(scale, scale)
        gram = moments[:size, :size] + _RIDGE * np.eye(size)
        fit = np.linalg.solve(gram, moments[:size, size:]) * scale[size:] / scale[:size, None]
        self._transition[self._y] = fit.T @ self._features + np.eye(size)[self._y]
        self._ahead[0] = self._transition[self._y]
        for k in range(1, _AHEAD):
            self._ahead[k] = self._ahead[k - 1] @ self._transition


class Steering:
    """Turns test levels into commands, both between 0 (u_min) and 1 (u_max)."""

    def __init__(self, rest: Array, y: Array, y_min: Array, y_max: Array, samples: float) -> None:
        """Start an experiment of `samples` from the commands `rest` and the outputs `y`."""
        middle, bounded = y.copy(), np.isfinite(y_max - y_min)
        middle[bounded] = (y_min[bounded] + y_max[bounded]) / 2
        self._low = middle + _CLEAR * (y_min - middle)
        self._high = middle + _CLEAR * (y_max - middle)
        # An excess counts as a share of the output's room, so that its units do not matter.
        self._weights = np.maximum(np.minimum(y_max - middle, middle - y_min), 1e-12) ** -2.0
        self._rest = rest
        self._forecast = Forecast(rest, y)
        self._block: list[Array] = []
        self._block_size = max(1, round(samples / _STEPS))
        self._near = False

    def commands(self, wishes: Array, last: Array, free: list[int], reach: float) -> Array:
        """Choose the `free` commands one after the other, starting from the last ones.

        `reach` is the share of its full size that the test signal has now.
        """
        reach, u = min(_STEERING_REACH * reach, 1.0), wishes.copy()
        u[free] = last[free]
        for index in free:
            wish, rest = wishes[index], self._rest[index]
            choices = np.append(wish, rest + reach * (_CANDIDATES - rest))
            least, greatest = self._forecast.outputs(u, index, choices)
            excess = np.square(np.maximum(least - self._high, self._low - greatest).clip(0))
            order = np.lexsort((np.abs(choices - wish), excess.sum(axis=1) @ self._weights))
            u[index] = choices[order[0]]
        return u

    def learn(self, y: Array, last: Array) -> bool:
        """Take in the outputs after the last commands. Say whether one has just come too near."""
        self._block.append(np.append(last, y))
        if len(self._block) == self._block_size:
            self._forecast.update(*np.split(np.mean(self._block, axis=0), [len(last)]))
            self._block.clear()
        was_near, self._near = self._near, bool(((y < self._low) | (y > self._high)).any())
        return self._near and not was_near
