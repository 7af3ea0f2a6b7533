"""The settings of the control law. docs/law.md explains them. Signals here are scaled."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

Series = tuple[float, ...]  # one number for each sample
Matrix = tuple[Series, ...]
MAX_DELAY = 8  # samples of added latency that adaptation can follow
STREAM_BANDWIDTHS = (1.0, 0.75, 0.55, 0.4, 0.28, 0.18)


@dataclass(frozen=True)
class Objective:
    """One square in the cost: a weighted sum of the coming references, less one of predictions."""

    shares: tuple[Series, ...]  # for each sensor of the block, of its equation at t, t+1, ...
    references: tuple[Series, ...]  # for each output of the block, of r[t+1], r[t+2], ...
    damping: float = 0.0  # the penalty on the change that the commands make to the prediction
    commands: Series = ()  # of the commands themselves, to hold spare ones in place


class Gains(NamedTuple):
    """What the observer adds for each unit of a prediction error."""

    bandwidth: float  # in [0, 1]: about the share of an error that goes in a sample
    disturbance: float  # to the equation
    outputs: Series  # to y[t], y[t-1], ...


@dataclass(frozen=True)
class Observer:
    """A gain schedule. The bandwidth is `quiet` under noise, and rises to `robust` at a change.

    Adaptation moves that ceiling between the first and the last of the gains.
    """

    gains: tuple[Gains, ...] = (Gains(0.0, 0.0, (1.0,)),)  # by rising bandwidth
    quiet: float = 0.0
    robust: float = 0.0

    def at(self, bandwidth: float) -> Gains:
        """Return the gains at a bandwidth, on a straight line between those on either side."""
        knots = [gains.bandwidth for gains in self.gains]
        rows = zip(*((gains.disturbance, *gains.outputs) for gains in self.gains), strict=True)
        disturbance, *outputs = (float(np.interp(bandwidth, knots, row)) for row in rows)
        return Gains(bandwidth, disturbance, tuple(outputs))


@dataclass(frozen=True)
class Adaptation:
    gain: float  # the estimate stays within this factor of 1
    delay: int  # and that of the added latency within so many samples


@dataclass(frozen=True)
class Recovery:
    """The reference model's gentle regulator. `model.linear.state_of` lists its state."""

    gains: Matrix  # the commands, from the state and from what is overlooked of each output
    linear_zones: Series  # for each output: a shortfall beyond this counts by its square root


@dataclass(frozen=True)
class Guide:
    """The reference model's quick regulator, where the margins leave the law too slow to track."""

    gains: Matrix  # the commands, from the state
    references: tuple[Matrix, ...]  # and from each output's r[t+1], r[t+2], ..., less r[t+1]


@dataclass(frozen=True, kw_only=True)
class Block:
    """Commands and sensors that act on each other, and on no others. One loop is one block.

    The defaults are the paper's law.
    """

    commands: tuple[int, ...] = (0,)  # their columns
    outputs: tuple[int, ...] = (0,)
    states: tuple[int, ...] = ()  # the measured signals that have an equation
    objectives: tuple[Objective, ...] = (Objective(((1.0,),), ((1.0,),)),)  # one for each command
    rate_share: float = 1.0  # the share of mu_rate that applies to them
    rollout_steps: int = 0  # outputs that are run ahead, for the nonlinear terms of the horizon
    transients: tuple[int, ...] = ()  # the states that those terms do not hold past the rollout
    observers: tuple[Observer, ...] = (Observer(),)  # one for each sensor
    response: float = 5.0  # samples that the loop takes to answer a load: the law's unit of time
    # For each output, the roughness of a stream at which its filter has each of STREAM_BANDWIDTHS.
    # Without these, each value of a stream is a set-point.
    roughness: tuple[Series, ...] = ()
    stream_degree: int = 2  # of the polynomial that a stream is taken for: 2 or 3
    recovery: Recovery | None = None
    guide: Guide | None = None  # it needs `recovery`
    adaptation: Adaptation | None = None

    @property
    def sensors(self) -> tuple[int, ...]:
        return self.outputs + self.states

    @property
    def horizon(self) -> int:
        return max(len(series) for o in self.objectives for series in o.shares + o.references)

    @property
    def lead_weights(self) -> tuple[Matrix, ...]:
        """What is fed forward of the coming references, by command and output."""
        return self.guide.references if self.guide else tuple(o.references for o in self.objectives)

    def lag(self, output: int) -> float:
        """Return how many samples past r[t+1] an output's reference is read, on average."""
        own = (rows[self.outputs.index(output)] for rows in self.lead_weights)
        sizes = np.abs(max(own, key=lambda weights: sum(map(abs, weights))))
        return float(sizes @ np.arange(len(sizes)) / sizes.sum()) if sizes.any() else 0.0


@dataclass(frozen=True)
class Margins:
    """Of the linearised loop under one observer: the worst over the range. NaN if not known."""

    gain: float = math.nan  # a factor, up and down
    delay: float = math.nan  # samples of the recording
    sensitivity_peak: float = math.nan
