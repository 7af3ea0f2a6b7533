"""How sharp the observer may be: sharper while its predictions hold, calmer when it oscillates.

Trust grows with time, and falls with each swing: a prediction error that changes sides, by more
than the noise. Even at full trust, an error that the loop's own commands may have caused is met
only as the margins allow, and busy commands, as under a jitter, calm the loop at once. Many swings
in a short time are an oscillation, and the loop backs off.
"""

from __future__ import annotations

from collections.abc import Sequence

from nic_ros.control.law.history import fill
from nic_ros.control.law.observer import Filter
from nic_ros.model.arithmetic.expression import (
    Condition,
    Value,
    clamped,
    dot,
    larger,
    size_of,
    smaller,
    total,
    where,
)
from nic_ros.model.arithmetic.program import Program

SWING_NOISES = 5.0  # a swing of the error is at least this many times the noise,
SWING_OF_MOTION = 0.52  # plus this share of the reference's change in a sample,
SWING_OF_COMMAND = 0.031  # plus what this change of a scaled command does in a sample,
SWING_OF_PEAK = 0.7  # and its square this share of the recent peak, so that a ring-down is none
SWING_MEMORY = 11.0  # response times
SWINGS = 3.0  # within that, which make an oscillation
MOTION_MEMORY = 1.5  # response times
EXCITING = 0.091  # the reference's change in a sample, over the noise, from which there is learning

EARNING = 1.7  # response times that earn full trust
SWING_COST = 0.24  # of trust, for each earlier swing that is still remembered
SWING_DRAG = 3.9  # each of those also adds this many times EARNING
BOLD = 1.6  # the sharpness at full trust, before anything counts against it
TIMID = 0.033  # is taken off that, so that enough against it leaves none
ROUSED = 130.0  # the squared error, in variances of the noise, at which sharpness starts to count
BUSY = 0.081  # the commands' RMS change in a sample that halves the sharpness, on a range of 2
BUSY_MEMORY = 37.0  # response times
BUSY_CALM = 0.09  # and what that activity takes off it besides
PLANNED = 0.3  # the share of it that counts, in the answer to a jump of the reference
RETREAT = 0.25  # of sharpness, for each oscillation
RETREAT_TRUST = 0.61  # the trust that cannot be earned in full retreat
RECOVERY = 200.0  # response times to win back 1
WIDE_TRAVEL = 0.4  # of a command in one swing: a fifth of its range


class Caution:
    """`sharpness` is 0 for the robust observer, 1 for the sharpest, and -1 for the calmest."""

    def __init__(
        self, code: Program, name: str, response: float, filters: Sequence[Filter]
    ) -> None:
        self._code, self._response, self._filters = code, response, filters
        self.sharpness, self.trust = code.state(f"sharpness{name}"), code.state(f"trust{name}")
        self.retreat = code.state(f"retreat{name}")  # how far it has backed off, up to 1
        self.oscillating = code.state(f"oscillating{name}")  # samples for which that is still said
        self._motion = code.state(f"motion{name}")  # the reference's recent change in a sample
        self._travel = code.state(f"travel{name}")  # of the commands, since the last swing
        self._activity = code.state(f"activity{name}")  # their mean squared change, in BUSY
        self._swings = [code.state(f"swings{f.column}") for f in filters]
        self._peaks = [code.state(f"peak{f.column}") for f in filters]  # of the squared error
        self._sides = [code.state(f"side{f.column}", 1.0) for f in filters]

    def ceiling(self, sensor: Filter) -> Value:
        schedule, sharpness = sensor.schedule, self.sharpness
        up, down = (
            schedule.gains[-1].pace - schedule.robust,
            schedule.robust - schedule.gains[0].pace,
        )
        return schedule.robust + where(sharpness > 0.0, up, down) * clamped(sharpness, -1.0, 1.0)

    @property
    def excited(self) -> Condition:
        """Whether there is anything to learn from. At rest, a gain and a load look alike."""
        noise = min(sensor.recorded_noise for sensor in self._filters)
        return self._motion > EXCITING * noise

    def take_reference(self, change: Value) -> None:
        size = self._code.let("size", size_of(change))
        self._motion.set(larger(size, self._motion))

    def take_commands(self, changes: Sequence[Value], planned: Condition) -> None:
        """The commands' answer to a jump of the reference is `planned`, and no sign of trouble."""
        changes = [self._code.let("change", change) for change in changes]
        self._travel.add(total(map(size_of, changes)))
        square = dot(changes, changes) * (1.0 / (len(changes) * BUSY * BUSY))
        square *= where(planned, PLANNED, 1.0)
        self._activity.add((square - self._activity) * (1.0 / (1.0 + BUSY_MEMORY * self._response)))

    def watch(self, errors: Sequence[Value], stirred: Sequence[Value], unsure: Value) -> None:
        code, response = self._code, self._response
        for n, error in enumerate(errors):
            self._count_swings(n, error)
        self._motion.set(self._motion * (1.0 - 1.0 / (1.0 + MOTION_MEMORY * response)))
        with code.when(self.retreat > 0.0):
            self.retreat.set(larger(self.retreat - 1.0 / (RECOVERY * response), 0.0))
            self.oscillating.set(larger(self.oscillating - 1.0, 0.0))
        swings = total(self._swings) * (1 / len(errors))
        self.trust.add(1.0 / (EARNING * response) / (1.0 + SWING_DRAG * swings))
        self.trust.set(smaller(self.trust, 1.0 - RETREAT_TRUST * self.retreat))
        pairs = zip(self._filters, self._peaks, strict=True)
        sizes = (ROUSED * f.noise * f.noise + peak for f, peak in pairs)
        own = total(a / size for a, size in zip(stirred, sizes, strict=True))
        against = own * (1 / len(errors)) + self._activity + unsure
        calm = BUSY_CALM * self._activity + self.retreat
        self.sharpness.set(larger(BOLD * self.trust / (1.0 + against) - TIMID, 0.0) - calm)

    def forget(self) -> None:
        fill([self.sharpness, self.trust, self.retreat, self.oscillating, *self._swings], 0.0)

    def _count_swings(self, n: int, error: Value) -> None:
        code, peak, swings, side = self._code, self._peaks[n], self._swings[n], self._sides[n]
        swings.set(swings * (1.0 - 1.0 / (SWING_MEMORY * self._response)))
        square, faded = (
            code.let("square", error * error),
            code.let("faded", peak * (1.0 - 1.0 / (1.0 + self._response))),
        )
        peak.set(larger(square, faded))
        least = SWING_NOISES * self._filters[n].noise + SWING_OF_MOTION * self._motion
        least += SWING_OF_COMMAND * self._filters[n].effect
        with code.when((side * error < -least) & (square > SWING_OF_PEAK * faded)):
            side.set(-side)
            self.trust.set(larger(self.trust - SWING_COST * swings, 0.0))
            swings.add(1.0)
            with code.when((swings > SWINGS) & (self.trust <= 0.0)):
                swings.set(SWINGS - 2.0)
                self._back_off()
            self._travel.set(0.0)

    def _back_off(self) -> None:
        with self._code.when((self.retreat > 1.0 - RETREAT / 2) & (self._travel > WIDE_TRAVEL)):
            self.oscillating.set(SWING_MEMORY * self._response)
        self.retreat.set(smaller(self.retreat + RETREAT, 1.0))
