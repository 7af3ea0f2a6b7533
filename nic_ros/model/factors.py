"""What a term multiplies: samples, and features, which are fixed functions of samples.

Inversion needs a polynomial in the newest command only. Of the rest, any function will do.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

SHAPES: dict[str, Callable[[Any], Any]] = {
    "sin": np.sin,  # of an angle, or of a sum of angles
    "cos": np.cos,
    "tanh": np.tanh,  # of a speed: dry friction
    "clip": lambda x: np.clip(x, -1.0, 1.0),  # a speed, within those that were recorded
    "excess": lambda x: x - np.clip(x, -1.0, 1.0),  # what a servo's saturated drive withholds
    "within": lambda x: 1.0 * (np.abs(x) <= 1.0),  # the slope of `clip`
}
WAVES = ("sin", "cos")
# Each shape's derivative, as a sum of products of shapes of the same argument.
_DERIVATIVES: dict[str, dict[tuple[str, ...], float]] = {
    "sin": {("cos",): 1.0},
    "cos": {("sin",): -1.0},
    "tanh": {(): 1.0, ("tanh", "tanh"): -1.0},
    "clip": {("within",): 1.0},
    "excess": {(): 1.0, ("within",): -1.0},
    "within": {},
}


class Variable(NamedTuple):
    """The sample at t + shift of one command or sensor."""

    signal: str  # "y" or "u"
    shift: int
    column: int = 0

    def label(self, name: str) -> str:
        return f"{name}[t{self.shift:+d}]".replace("t+0]", "t]")

    @property
    def identifier(self) -> str:
        """y0_2 for the first sensor at t-2, and y0_next2 at t+2."""
        return f"{self.signal}{self.column}_{'next' if self.shift > 0 else ''}{abs(self.shift)}"

    def of(self, u: NDArray[Any], y: NDArray[Any], rows: NDArray[np.intp]) -> NDArray[Any]:
        """Return its value at each time t in `rows`."""
        values = u if self.signal == "u" else y
        return (values if values.ndim == 1 else values[:, self.column])[rows + self.shift]


class Feature(NamedTuple):
    """shape(offset + the sum of weight * sample). Its samples are never clamped."""

    shape: str
    weights: tuple[tuple[Variable, float], ...]
    offset: float = 0.0

    @classmethod
    def of(cls, shape: str, weights: Mapping[Variable, float], offset: float = 0.0) -> Feature:
        kept = ((v, float(weight)) for v, weight in weights.items() if weight)
        return cls(shape, tuple(sorted(kept, reverse=True)), float(offset))

    def at(self, samples: Mapping[Variable, Any]) -> Any:
        """Return its value, for samples that are numbers or arrays."""
        return SHAPES[self.shape](sum(w * samples[v] for v, w in self.weights) + self.offset)

    def moved(self, move: Callable[[Variable], Variable]) -> Feature:
        sums: defaultdict[Variable, float] = defaultdict(float)
        for variable, weight in self.weights:
            sums[move(variable)] += weight
        return Feature.of(self.shape, sums, self.offset)

    def derivative(self) -> dict[tuple[Feature, ...], float]:
        """Return the derivative by its argument, as a sum of products."""
        return {
            tuple(self._replace(shape=shape) for shape in shapes): coefficient
            for shapes, coefficient in _DERIVATIVES[self.shape].items()
        }
