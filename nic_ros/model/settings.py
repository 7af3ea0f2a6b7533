"""The settings of the control law. docs/auto.md explains them. Signals here are scaled."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

Series = tuple[float, ...]  # one number for each sample
Matrix = tuple[Series, ...]
MAX_DELAY = 8  # samples of added latency that adaptation can follow
STREAM_PACES = (1.0, 0.75, 0.55, 0.4, 0.28, 0.18)


@dataclass(frozen=True)
class Objective:
    """One square in the cost: a weighted sum of the coming references, less one of predictions."""

    shares: tuple[Series, ...]  # for each sensor of the block, of its equation at t, t+1, ...
    references: tuple[Series, ...]  # for each output of the block, of r[t+1], r[t+2], ...
    damping: float = 0.0  # the penalty on the change that the commands make to the prediction
    commands: Series = ()  # of the commands themselves, to hold spare ones in place


@dataclass(frozen=True)
class Law:
    objectives: tuple[Objective, ...]  # one for each command of the block
    rate_share: float = 1.0  # the share of mu_rate that applies

    @property
    def horizon(self) -> int:
        return max(len(series) for o in self.objectives for series in o.shares + o.references)


class Gains(NamedTuple):
    """What the observer adds for each unit of a prediction error."""

    pace: float  # in (0, 1]: about the share of an error that goes in a sample
    disturbance: float  # to the equation
    outputs: Series  # to y[t], y[t-1], ...


@dataclass(frozen=True)
class Observer:
    """A gain schedule. The pace is `quiet` under noise, and rises to `robust` at a surprise.

    Adaptation moves that ceiling between the first and the last of the gains.
    """

    gains: tuple[Gains, ...] = (Gains(0.0, 0.0, (1.0,)),)  # by rising pace
    quiet: float = 0.0
    robust: float = 0.0

    def at(self, pace: float) -> Gains:
        """Return the gains at a pace, on a straight line between those on either side."""
        paces = [gains.pace for gains in self.gains]
        rows = zip(*((gains.disturbance, *gains.outputs) for gains in self.gains), strict=True)
        disturbance, *outputs = (float(np.interp(pace, paces, row)) for row in rows)
        return Gains(pace, disturbance, tuple(outputs))

    def calmed(self, share: float) -> float:
        """Return the pace that is this share of the way from the robust one to the calmest."""
        return self.robust + share * (self.gains[0].pace - self.robust)


@dataclass(frozen=True)
class Adaptation:
    gain: float  # the estimate stays within this factor of 1
    delay: int  # and that of the added latency within so many samples
    response: float  # samples that the loop takes to answer a disturbance
    calm: float = 0.0  # while it is off, the observers' ceiling is `Observer.calmed` by this share


@dataclass(frozen=True)
class Recovery:
    """The regulator of the shortfall. `control.law.linear_copy.variables_of` lists the state."""

    gains: Matrix  # the commands' shortfall, from the state and from what is overlooked of it
    linear_zones: Series  # for each output: a shortfall beyond this counts by its square root
    offsets: Matrix  # of the targets, from the state and the commands' shortfall
    withheld: Matrix  # what the commands lack, from the misses of the targets
    steady: Matrix  # the state at rest, for a unit of each output


@dataclass(frozen=True)
class Guide:
    """A quick regulator of a nominal machine, where the margins leave the law too slow to track."""

    gains: Matrix  # the commands, from the state of `Recovery`
    references: tuple[Matrix, ...]  # and from each output's r[t+1], r[t+2], ..., less r[t+1]


@dataclass(frozen=True, kw_only=True)
class Block:
    """Commands and sensors that act on each other, and on no others. One loop is one block."""

    commands: tuple[int, ...] = (0,)  # their columns
    outputs: tuple[int, ...] = (0,)
    states: tuple[int, ...] = ()  # the measured signals that have an equation
    set_point: Law  # for references that come one at a time
    tracking: Law  # for a preview. The two differ only in a model of version 1.
    rollout_steps: int = 0  # outputs that are run ahead, for the nonlinear terms of the horizon
    transients: tuple[int, ...] = ()  # the states that those terms do not hold past the rollout
    observers: tuple[Observer, ...] = (Observer(),)  # one for each sensor
    # For each output, the roughness of a stream at which its filter has each of STREAM_PACES.
    # Without these, each value of a stream is a set-point.
    roughness: tuple[Series, ...] = ()
    stream_degree: int = 2  # of the polynomial that a stream is taken for: 2 or 3
    recovery: Recovery | None = None
    guide: Guide | None = None  # it needs `recovery`
    adaptation: Adaptation | None = None

    @property
    def sensors(self) -> tuple[int, ...]:
        return self.outputs + self.states

    def lead_weights(self, law: Law) -> tuple[Matrix, ...]:
        """Return what is fed forward of the coming references, by command and output."""
        return self.guide.references if self.guide else tuple(o.references for o in law.objectives)


ONE_STEP = Law((Objective(shares=((1.0,),), references=((1.0,),)),))
PAPER = Block(set_point=ONE_STEP, tracking=ONE_STEP)


@dataclass(frozen=True)
class Margins:
    """Of the linearised loop without adaptation: the worst over the range. NaN if not known."""

    gain: float = math.nan  # a factor, up and down
    delay: float = math.nan  # samples of the recording
    sensitivity_peak: float = math.nan
