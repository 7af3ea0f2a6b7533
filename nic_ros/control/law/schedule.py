"""Gain scheduling of the observer's bandwidth.

The bandwidth follows the gain of an adaptive Kalman filter (Jazwinski, 1969): it is low while the
errors look like today's noise, and rises as soon as they do not. It rises as far as a ceiling, at

    level = min(trust, HEADROOM / (1 + command activity + noise + parameter uncertainty)),

where 1 is the fastest observer, 0 the robust one, which keeps the margins, and -1 the calmest.
A limit cycle takes trust away, and time brings it back. Below 0 the loop has backed off. Without
adaptation the level is at most 0.
"""

from __future__ import annotations

from collections.abc import Sequence

from nic_ros.control.law.history import follow
from nic_ros.control.law.observer import Filter
from nic_ros.model.arithmetic.expression import Condition, Value, dot, larger, smaller, where
from nic_ros.model.arithmetic.program import Program

MEMORY = 5.0  # responses, over which the noise and the commands' activity are measured
SIGNIFICANT = 1.5  # deviations of the errors' mean, past which the rest is taken for a change
CHANGE_SHARE = 0.05  # of that excess, in variances, goes to the filter's process noise
HEADROOM = 1.5  # a loop that is nearly calm already gets the fastest observer
# What counts as 1: the noise's variance over the recorded one, which a jitter raises,
NOISY = 5.0
SHAKE = 0.15  # the RMS of a command's second difference, on a range of 2,
SHAKE_OF_STEP = 0.1  # or as a share of `max_step`, which would keep it too small to show
BACK_OFF = 0.5  # of trust, each time that the robust observer or a calmer one swings widely
EARNING, RECOVERY = 10.0, 100.0  # responses to win back 1 of it, above 0 and below
MOST_PATIENCE = 64.0  # each limit cycle doubles those: exponential back-off


class Bandwidth:
    """Of one sensor's observer."""

    def __init__(self, code: Program, sensor: Filter) -> None:
        self._code, self._sensor, i = code, sensor, sensor.column
        self._mean, self._last = code.state(f"mean_error{i}"), code.state(f"last_error{i}")
        self.noise = code.state(f"noise{i}", 1.0)  # today's variance, over the recorded one
        self._now = code.state(f"bandwidth{i}", sensor.schedule.robust)

    def after(self, error: Value, level: Value) -> Value:
        code, schedule, now = self._code, self._sensor.schedule, self._now
        least, most = schedule.gains[0].bandwidth, schedule.gains[-1].bandwidth
        if least == most:
            return least
        self._follow_noise(error := code.let("error", error * (1 / self._sensor.noise)))
        follow(self._mean, error, 1.0)  # which has a third of the noise's variance
        excess = code.let("excess", 3.0 * self._mean * self._mean / self.noise - SIGNIFICANT**2)
        walk = schedule.quiet**2 / max(1 - schedule.quiet, 1e-9)  # settles at the quiet bandwidth
        variance = code.let("variance", now + walk + CHANGE_SHARE * larger(excess, 0.0))
        span = where(level > 0.0, most - schedule.robust, schedule.robust - least)
        now.set(variance / (1.0 + variance))
        now.clamp(least, code.let("ceiling", schedule.robust + span * level))
        return now

    def _follow_noise(self, error: Value) -> None:
        """The errors' differences hide a load. Each counts for three deviations at most."""
        change = self._code.let("change", error - self._last)
        square = self._code.let("square", 0.5 * change * change)
        memory = MEMORY * self._sensor.history.block.response
        follow(self.noise, smaller(square, 9.0 * self.noise), memory)
        self.noise.clamp(0.1, 1e4)
        self._last.set(error)


class Ceiling:
    """The level of one block's observers."""

    def __init__(self, code: Program, name: str, response: float, commands: Sequence[int]) -> None:
        self._code, self._response = code, response
        self.level, self._trust = code.state(f"level{name}"), code.state(f"trust{name}", 1.0)
        self._shake = code.state(f"shake{name}")
        self._patience = code.state(f"patience{name}", 1.0)  # a factor on the time to recover
        self._changes = [code.state(f"command_change{j}") for j in commands]

    def is_calm(self, noise: Value) -> Condition:
        """Tell whether no limit cycle came of late, and the errors are about as noisy as usual."""
        return (self._trust > BACK_OFF) & (noise < NOISY)

    def take_commands(self, changes: Sequence[Value], tightness: Sequence[Value]) -> None:
        """Take each command's change, and 1 over the most that is allowed."""
        shakes = []
        for change, last, tight in zip(changes, self._changes, tightness, strict=True):
            weight = 1 / SHAKE + tight * (1 / SHAKE_OF_STEP)
            shakes.append(self._code.let("shake", (change - last) * weight))
            last.set(change)
        follow(self._shake, dot(shakes, shakes), MEMORY * self._response)

    def back_off(self, wide: Condition) -> None:
        """Give up the faster observers. If that has been done, and it swings widely, go on."""
        lower = self._code.let("lower", smaller(self._trust, 0.0) - where(wide, BACK_OFF, 0.0))
        self._trust.set(where(self._trust > BACK_OFF, 0.0, larger(lower, -1.0)))
        with self._code.when(self._patience < MOST_PATIENCE):
            self._patience.set(2.0 * self._patience)

    def recover(self, swinging: Condition) -> None:
        """Win back some trust. The level goes up to 0 with it, whether or not the loop adapts."""
        trust = self._trust
        rate = where(swinging, 0.0, where(trust < 0.0, 1 / RECOVERY, 1 / EARNING) / self._patience)
        trust.add(rate * (1 / self._response))
        trust.set(smaller(trust, 1.0))
        self._patience.set(where(trust < 1.0, self._patience, 1.0))
        self.level.set(smaller(trust, 0.0))

    def rise(self, noise: Value, uncertainty: Value, swing: Value) -> None:
        """The fast observers are for small signals, so a wide swing shuts them out at once."""
        against = self._shake + swing + noise * (1 / NOISY) + uncertainty
        self.level.set(smaller(self._trust, self._code.let("room", HEADROOM / (1.0 + against))))

    def forget(self) -> None:
        self.level.set(0.0)
        self._trust.set(1.0)
        self._patience.set(1.0)
