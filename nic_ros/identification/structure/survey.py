"""What least squares can tell of a recording: who acts on whom, and each sensor's best equation."""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

from nic_ros.identification.options import Options
from nic_ros.identification.preprocess.scaling import Scaled
from nic_ros.identification.structure.basis import Inputs, spread_rows
from nic_ros.identification.structure.choice import best_candidate, priced
from nic_ros.identification.structure.coupling import couplings, with_missed_commands
from nic_ros.identification.structure.forecast import Equation
from nic_ros.identification.structure.latency import with_best_latency
from nic_ros.identification.structure.screening import Candidate
from nic_ros.identification.structure.simulation_error import for_free_run
from nic_ros.identification.threads import side_by_side
from nic_ros.model.polynomial import Polynomial

COUPLING_COST = 1.05  # what such a command must take off the error, since it may join two blocks


class Survey(NamedTuple):
    """Each mapping is by column, and holds the outputs and the measured signals that are states."""

    scaled: Scaled
    inputs: dict[int, Inputs]
    best: dict[int, Candidate]

    @classmethod
    def of(cls, scaled: Scaled, outputs: int) -> Survey:
        found = couplings(scaled.u, scaled.y)
        columns = _states(found, outputs)
        fits = side_by_side(lambda i: _fitted(_steered(found[i], scaled), scaled), columns)
        inputs, best = (dict(zip(columns, own, strict=True)) for own in zip(*fits, strict=True))
        return cls(scaled, inputs, best)

    @property
    def equations(self) -> dict[int, Equation]:
        return {i: candidate.equation for i, candidate in self.best.items()}

    def rivals(self, columns: Collection[int]) -> dict[int, Polynomial]:
        """Return the longer equation of each of these sensors that has one."""
        u, y, found = self.scaled.u, self.scaled.y, {}
        for i in columns:
            if rival := self.best[i].rival:
                # Errors that drift hide the constant, so they are taken to be 0 on average.
                own = rival.equation.polynomial
                level = rival.equation.errors(i, u, y, spread_rows(u, y, own.past)).mean()
                found[i] = Polynomial.mixed([own, Polynomial(((),), (1.0,))], [1.0, float(level)])
        return found

    def screened(self, options: Options, columns: Collection[int]) -> Survey:
        """Return the survey with these sensors' equations chosen again."""
        u, y, railed = self.scaled.u, self.scaled.y, self.scaled.railed_y

        def best(i: int) -> Candidate:
            rails = self.scaled.rail_bounds(i)
            return best_candidate(u, y, self.inputs[i], options, (railed, rails))

        again = zip(columns, side_by_side(best, columns), strict=True)
        return self._replace(best=self.best | dict(again))

    def within(self, options: Options) -> Survey:
        """Return the survey with the best equations within what the user pinned."""
        pinned = options.order or options.command_lags or options.degree
        return self.screened(options, self.inputs) if pinned else self

    def for_free_runs(self, options: Options) -> Survey:
        """Return the survey with each equation that a free run can clearly improve."""
        best = {
            i: for_free_run(candidate, self.inputs[i], self.scaled, options)
            for i, candidate in self.best.items()
        }
        return self if all(c.free_run is None for c in best.values()) else self._replace(best=best)


def _fitted(inputs: Inputs, scaled: Scaled) -> tuple[Inputs, Candidate]:
    """Return the best equation and its inputs, with the commands that its errors point to."""
    inputs, fit = with_best_latency(inputs, scaled)
    if (more := with_missed_commands(inputs, fit, scaled.u, scaled.y)) != inputs:
        more, other = with_best_latency(more, scaled)
        if COUPLING_COST * priced(other) < priced(fit):
            return more, other
    return inputs, fit


def _states(found: list[Inputs], outputs: int) -> list[int]:
    """Return the outputs, and the measured signals on the way from a command to one of those.

    The other measured signals are disturbances, which are fed forward and not predicted.
    """
    moved = {inputs.column for inputs in found if inputs.latencies}
    needed = set(range(outputs))
    for _ in found:
        moved |= {inputs.column for inputs in found if moved.intersection(inputs.sensors)}
        needed |= {k for i in needed for k in found[i].sensors}
    return sorted(moved & needed | set(range(outputs)))


def _steered(inputs: Inputs, scaled: Scaled) -> Inputs:
    """Offer every command to a sensor on which nothing seems to act. The verdict then decides."""
    if inputs.latencies or inputs.sensors:
        return inputs
    return inputs._replace(latencies=dict.fromkeys(range(scaled.u.shape[1]), 0))
