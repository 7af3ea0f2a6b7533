"""The reference model's regulator: the one that meets large steps best, for a bounded wear.

Steps saturate the commands, which no frequency response shows. So each candidate runs the
reference model through a staircase, within the limits. All candidates run at once, as one array.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product

import numpy as np

from nic_ros.identification.tuning.margins import radius
from nic_ros.identification.tuning.response import feedback
from nic_ros.identification.tuning.search import Knobs, Limits, Search
from nic_ros.identification.tuning.steps import Steps
from nic_ros.model.linear import LinearBlock, as_rows
from nic_ros.model.polynomial import Array
from nic_ros.model.settings import Recovery

BANDWIDTHS = np.geomspace(2.0, 0.03, 14)  # radians a sample
LEADS = (0.05, 1.0, 2.5)  # in radians of the bandwidth
STATE_WEIGHTS = 4  # from none to that of the law
ZONES = np.append(100.0, 0.6 ** np.arange(1, 10))  # the widest is as good as none
STRAYING = 30.0  # the price of a measured state beyond its recorded range, beside an error
LATE_WEIGHT = 3.0  # of an error in the last third of a step, which may never go
# On the logarithm of the error: of all wear, and of that beyond what is allowed.
WEAR_PRICE, EXCESS_PRICE = 0.05, 2.0
_SWEEPS = 3
_WILD = 1e6


class Candidates:
    """Each regulator with each linear zone. Matrices act from the right, on rows of signals."""

    def __init__(self, search: Search, knobs: Knobs, kept: Limits, steps: Steps) -> None:
        self._system = system = search.system
        self._law = feedback(system, search.law(knobs))
        self._a, self._b = (matrix.T for matrix in system.machine(0)[:2])
        self._bandwidths = BANDWIDTHS[max(kept.bandwidth, BANDWIDTHS[-1]) >= BANDWIDTHS]
        regulators = zip(*self._regulators(search, knobs), strict=True)
        self._by_state, self._by_cut = map(np.array, regulators)
        # In proportion to the errors at which the law saturates.
        pushes = np.abs(self._law.reference_gain[0] / search.reaches[:, None]).max(axis=0)
        self._zones = np.outer(ZONES, pushes.clip(1e-9).min() / pushes.clip(1e-9))
        # A weaker machine has less to brake with, and the regulator is not told.
        (error, travel), (weak_error, _) = (self._staircase(steps, g) for g in (1.0, 1 / kept.gain))
        self._error = 0.5 * np.log(error * weak_error)
        self._wear = (travel / (2 * search.reaches) ** 2).max(axis=-1) / len(steps.levels)

    def best(self, wear: float) -> Recovery:
        """`wear` is what a jump may cause: the sum of a command's squared moves, over its range."""
        cost = (
            self._error
            + WEAR_PRICE * self._wear
            + EXCESS_PRICE * np.maximum(self._wear - wear, 0.0)
        )
        # Ties go to no zone, and to the quicker regulator, which also makes up for brief limits.
        cost -= 1e-3 * np.log(ZONES)
        cost -= 0.01 * np.log(self._bandwidths).repeat(len(cost) // len(self._bandwidths))[:, None]
        n, zone = np.unravel_index(cost.argmin(), cost.shape)
        gains = as_rows(np.vstack([self._by_state[n], self._by_cut[n]]).T)
        return Recovery(gains, tuple(self._zones[zone].tolist()))

    def _regulators(self, search: Search, knobs: Knobs) -> Iterator[tuple[Array, Array]]:
        *own, _, most = knobs.law
        decay = max(1 - radius(self._a), 0.0)
        weights = np.linspace(0.0, most, STATE_WEIGHTS if self._system.block.states else 1).tolist()
        for w, lead, weight in product(
            np.log(self._bandwidths).tolist(), np.log(LEADS).tolist(), weights
        ):
            regulator = search.law(knobs._replace(law=(*[w] * len(own), lead - w, weight)))
            gains = feedback(self._system, regulator)
            by_state = -gains.state_gain[0, :, : len(self._a)].T
            # A machine that brakes by itself must not be held to a lower speed than it coasts at.
            yield by_state, max(1 - decay * regulator.lag, 0.0) * gains.reference_gain[0].T

    def _staircase(self, steps: Steps, share: float) -> tuple[Array, Array]:
        """Return the error and each command's squared moves, by regulator and zone.

        The commands have this share of their room.
        """
        system, zones = self._system, self._zones
        outputs, states = np.split(np.array(system.newest), [len(system.block.outputs)])
        at_rest = LinearBlock(system.equations, system.block).at_rest.T
        shortfall = np.zeros((len(self._by_state), len(zones), len(self._a)))
        error, travel = np.full(shortfall.shape[:2], 1e-12), 0.0 * shortfall @ self._b.T
        for level, jump in zip(
            steps.levels, np.diff(steps.levels, axis=0, prepend=0.0), strict=True
        ):
            shortfall -= jump @ at_rest
            rest = level @ at_rest
            low, high = share * steps.room - rest[system.last_commands]
            for sample in range(steps.hold):
                ahead = 2 * shortfall[..., outputs] - shortfall[..., outputs + 1]
                size = np.maximum(np.abs(ahead), zones)
                cut = np.sign(ahead) * (size - np.sqrt(zones * (2 * size - zones)))
                wanted = shortfall @ self._by_state + cut @ self._by_cut
                u = _limited(wanted, self._law.hessian[0], low, high)
                travel += (u - shortfall[..., system.last_commands]) ** 2
                shortfall = (shortfall @ self._a + u @ self._b).clip(-_WILD, _WILD)
                late = LATE_WEIGHT if 3 * sample > 2 * steps.hold else 1.0
                error += late * np.abs(shortfall[..., outputs]).sum(axis=-1)
                if len(states):
                    error += STRAYING * (np.abs(shortfall + rest)[..., states] - 1).clip(0).sum(
                        axis=-1
                    )
        return error, travel


def _limited(wanted: Array, hessian: Array, low: Array, high: Array) -> Array:
    """Return about the best commands within the limits, by coordinate descent."""
    u = np.clip(wanted, low, high)
    for _, j in product(range(_SWEEPS if len(low) > 1 else 0), range(len(low))):
        u[..., j] = (u[..., j] - (u - wanted) @ hessian[j] / hessian[j, j]).clip(low[j], high[j])
    return u
