"""The regulator of the shortfall: the one that meets large steps best.

Steps saturate the commands, which no frequency response shows. So each candidate runs a staircase
on the mean slopes, within the limits. All candidates run at once, as one array.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from nic_ros.control.law.linear_copy import variables_of
from nic_ros.identification.tuning.feed_forward import as_rows
from nic_ros.identification.tuning.margins import radius
from nic_ros.identification.tuning.response import correction, feedback
from nic_ros.identification.tuning.search import Knobs, Limits, Search
from nic_ros.identification.tuning.steps import Steps
from nic_ros.model.polynomial import Array
from nic_ros.model.settings import Recovery

BANDWIDTHS = (3.0, 1.6, 1.1, 0.8, 0.6, 0.45, 0.33, 0.24, 0.17, 0.11, 0.06, 0.03)  # radians a sample
LEADS = (0.05, 1.0, 2.5)  # in radians of the bandwidth
POISES = 4  # from none to that of the law
ZONES = np.append(100.0, 0.6 ** np.arange(1, 10))  # the widest is as good as none
LATE_WEIGHT = 3.0  # of an error in the last third of a step, which may never go
RECORDED_WEIGHT = 4.0  # of the machine as recorded, near which adaptation keeps the loop
# Of a measured state beyond its recorded range, and after a brief recording of a command too.
STRAYING = 30.0
LEEWAY = 0.5  # of a scaled command, either way from the one that holds a level
SLEW = 6.0  # times a recorded rate limit, past which a command may saturate what was not seen
WEAR_PRICE = 0.7
SLOW_PRICE = 0.01  # breaks ties: the regulator also makes up what a limit briefly withholds
_SWEEPS = 3
_WILD = 1e6


class Candidates:
    """Each regulator with each linear zone, on the model and at the margins' corners.

    Matrices here act from the right, on rows of signals about the middle rest.
    """

    def __init__(
        self, search: Search, knobs: Knobs, kept: Limits, steps: Steps, slews: Array
    ) -> None:
        self._slews = SLEW * slews
        self._system = system = search.system
        self._law = feedback(system, search.law(knobs))
        self._observer = correction(system, search.gains(knobs)).T
        n = system.disturbances[0]
        self._a, self._b = system.a[0, :n, :n].T, system.b[0, :n].T
        self._outputs = np.array(system.newest[: len(system.block.outputs)])
        self._places = [system.places[v] for v in variables_of(system.equations, system.block)]
        self._steady, self._cautious = self._steady_states(), kept.unseen > 1
        self._by_state, self._by_cut = map(
            np.array, zip(*self._regulators(search, knobs), strict=True)
        )
        # In proportion to the errors at which the law saturates.
        reach = 1 / np.abs(self._law.reference_gain[0] / search.reaches[:, None]).max(axis=0).clip(
            1e-9
        )
        self._zones = np.outer(ZONES, reach / reach.max())
        delay = kept.together * kept.delay
        machines = [(1.0, 0.0), (kept.gain, delay), (1 / kept.gain, delay)]
        self._error, travel = self._staircase(steps, machines)
        self._wear = (travel / (2 * search.reaches) ** 2).max(axis=-1) / len(steps.levels)

    def best(self, wear: float) -> Recovery:
        """`wear` is what a jump may cause."""
        costs = np.log(self._error) + 0.05 * self._wear
        costs += WEAR_PRICE * np.maximum(self._wear - wear, 0.0)
        weights = np.array([RECORDED_WEIGHT, 1.0, 1.0])
        cost = costs @ weights / weights.sum()
        cost -= 1e-3 * np.log(ZONES)  # a zone must earn its place
        cost -= SLOW_PRICE * np.log(BANDWIDTHS).repeat(len(cost) // len(BANDWIDTHS))[:, None]
        n, zone = np.unravel_index(cost.argmin(), cost.shape)
        law, places = self._law, self._places
        sent = np.hstack([law.state_gain[0][:, places], np.eye(len(self._b))])
        return Recovery(
            gains=as_rows(np.vstack([self._by_state[n][places], self._by_cut[n]]).T),
            linear_zones=tuple(self._zones[zone].tolist()),
            offsets=as_rows(np.linalg.pinv(law.target_gain[0]) @ sent),
            withheld=as_rows(law.target_gain[0]),
            steady=as_rows(self._steady[:, places]),
        )

    def _regulators(self, search: Search, knobs: Knobs) -> Iterator[tuple[Array, Array]]:
        *own, _, poise = knobs.law
        decay = max(1 - radius(self._a), 0.0)
        poises = np.linspace(0.0, poise, POISES if self._system.block.states else 1).tolist()
        for w, lead, poise in product(np.log(BANDWIDTHS).tolist(), np.log(LEADS).tolist(), poises):
            regulator = search.law(knobs._replace(law=(*[w] * len(own), lead - w, poise)))
            gains = feedback(self._system, regulator)
            by_state = -gains.state_gain[0, :, : len(self._a)].T
            # A machine that brakes by itself must not be held to a lower speed than it coasts at.
            yield by_state, max(1 - decay * regulator.lag, 0.0) * gains.reference_gain[0].T

    def _steady_states(self) -> Array:
        """Return the rest for a unit of each output, or the nearest that the commands can hold."""
        moves = self._a - np.eye(len(self._a))
        moves[self._system.last_commands] += self._b
        _, sizes, right = np.linalg.svd(moves.T)
        rests = right[min(np.count_nonzero(sizes > 1e-10), len(sizes) - len(self._b)) :]
        return np.asarray(np.linalg.pinv(rests[:, self._outputs]) @ rests)

    def _known_commands(self, level: Array) -> tuple[Array, Array]:
        """Return the recorded range, widened by what it takes to reach and hold a level.

        Without that, a machine that was pushed one way only would do best never to come back.
        """
        system = self._system
        middle = system.rests[0].u[list(system.block.commands)]
        held = level @ self._steady[:, system.last_commands]
        return np.minimum(-1 - middle, held - LEEWAY), np.maximum(1 - middle, held + LEEWAY)

    def _staircase(
        self, steps: Steps, machines: Sequence[tuple[float, float]]
    ) -> tuple[Array, Array]:
        """Return the error, and each command's squared moves, by regulator, zone and machine."""
        system, law, outputs, n = self._system, self._law, self._outputs, len(self._a)
        a, b, sensors = system.a[0].T, system.b[0].T, np.array(system.newest)
        by_state, by_reference = law.state_gain[0].T, law.reference_gain[0].T
        zones = self._zones.repeat(len(machines), axis=0)
        measured = sensors[len(outputs) :]
        shape = len(self._by_state), len(zones)
        arrival = np.tile(_arrival(machines), len(ZONES))[:, None, :, None]
        estimate = np.zeros((*shape, system.size))
        state, shortfall = np.zeros((2, *shape, n))
        sent = np.zeros((len(arrival), *shape, len(b)))
        error, travel = np.full(shape, 1e-12), np.zeros_like(sent[0])
        for level, jump in zip(
            steps.levels, np.diff(steps.levels, axis=0, prepend=0.0), strict=True
        ):
            shortfall -= jump @ self._steady
            low, high = self._known_commands(level)
            for sample in range(steps.hold):
                estimate += (state[..., sensors] - estimate[..., sensors]) @ self._observer
                ahead = 2 * shortfall[..., outputs] - shortfall[..., outputs + 1]
                size = np.maximum(np.abs(ahead), zones)
                cut = np.sign(ahead) * (size - np.sqrt(zones * (2 * size - zones)))
                own = level @ by_reference - estimate @ by_state + shortfall @ by_state[:n]
                wanted = own + shortfall @ self._by_state + cut @ self._by_cut
                u = _limited(wanted, law.hessian[0], *steps.room)
                travel += (u - sent[0]) ** 2
                error += STRAYING * (np.abs(u - sent[0]) / self._slews - 1).clip(0).sum(axis=-1)
                sent = np.concatenate([u[None], sent[:-1]])
                shortfall = (shortfall @ self._a + (u - own) @ self._b).clip(-_WILD, _WILD)
                state = (state @ self._a + (arrival * sent).sum(axis=0) @ self._b).clip(
                    -_WILD, _WILD
                )
                estimate = (estimate @ a + u @ b).clip(-_WILD, _WILD)
                weight = LATE_WEIGHT if 3 * sample > 2 * steps.hold else 1.0
                error += weight * np.abs(state[..., outputs] - level).sum(axis=-1)
                if self._cautious:
                    error += STRAYING * np.abs(u - u.clip(low, high)).sum(axis=-1)
                if len(measured):
                    error += STRAYING * (np.abs(state[..., measured]) - 1).clip(0).sum(axis=-1)
        sizes = shape[0], len(ZONES), len(machines)
        return error.reshape(sizes), travel.reshape(*sizes, -1)


def _arrival(machines: Sequence[tuple[float, float]]) -> Array:
    """Return how much of u[t], u[t-1], ... acts on each machine of a gain and a delay."""
    gains, delays = np.array(machines).T
    ages = np.arange(np.ceil(delays.max()) + 1)[:, None]
    return np.asarray(gains * np.maximum(1 - np.abs(ages - delays), 0))


def _limited(wanted: Array, hessian: Array, low: Array, high: Array) -> Array:
    """Return about the best commands within the limits, by coordinate descent."""
    u = np.clip(wanted, low, high)
    for _, j in product(range(_SWEEPS if len(low) > 1 else 0), range(len(low))):
        u[..., j] = (u[..., j] - (u - wanted) @ hessian[j] / hessian[j, j]).clip(low[j], high[j])
    return u
