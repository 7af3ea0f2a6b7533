"""How sharp the observer may be: sharper while its predictions hold, calmer when it oscillates.

Trust grows with time, and falls with each swing of a prediction error. Even at full trust, an error
that the loop's own commands may have caused is met only as the margins allow, and commands that are
busy or that shake take sharpness away. Many swings in a short time are an oscillation, and the loop
backs off.
"""

from __future__ import annotations

from collections.abc import Sequence

from nic_ros.control.law.history import fill
from nic_ros.control.law.observer import Filter
from nic_ros.control.law.swings import MEMORY, Swings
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
from nic_ros.model.arithmetic.program import Cell, Program
from nic_ros.model.settings import Adaptation

SWINGS = 3.0  # that are remembered at once make an oscillation
MOTION_MEMORY = 1.3  # response times
OF_MEAN = 1.5  # about what a wave's peak is of its mean size
EXCITING = 0.18  # the reference's change in a sample, over the noise, from which there is learning

EARNING = 2.2  # response times that earn full trust
SWING_COST = 0.26  # of trust, for each earlier swing that is still remembered
SWING_DRAG = 5.8  # each of those also adds this many times EARNING
BOLD = 1.5  # the sharpness at full trust, before anything counts against it
ROUSED = 150.0  # the squared error, in variances of the noise, at which sharpness starts to count
BUSY = 0.052  # the commands' RMS change in a sample that halves the sharpness, on a range of 2
BUSY_MEMORY = 100.0  # response times
SHAKE = 0.17  # the same for the change of that change, which shows an oscillation early,
SHAKE_OF_STEP = 0.1  # or as a share of `max_step`, which would keep one too small to show
SHAKE_MEMORY = 5.2  # response times
RETREAT = 0.35  # of sharpness, for each oscillation
RETREAT_TRUST = 0.63  # the trust that cannot be earned in full retreat
RECOVERY = 200.0  # response times to win back 1
WIDE_TRAVEL = 0.4  # of a command in one swing: a fifth of its range


class Caution:
    """`sharpness` is 0 for the robust observer, 1 for the sharpest, and -1 for the calmest."""

    def __init__(
        self, code: Program, name: str, settings: Adaptation, filters: Sequence[Filter]
    ) -> None:
        self._code, self._response, self._filters = code, settings.response, filters
        self._unadapted = -settings.calm if settings.calm else 0.0
        self.sharpness = code.state(f"sharpness{name}", self._unadapted)
        self.trust = code.state(f"trust{name}")
        self.retreat = code.state(f"retreat{name}")  # how far it has backed off, up to 1
        self.oscillating = code.state(f"oscillating{name}")  # samples for which that is still said
        self._motion = code.state(f"motion{name}")  # the reference's recent change in a sample
        self._stride = code.state(f"stride{name}")  # the same from its mean, which dulls a jump
        self._travel = code.state(f"travel{name}")  # of the commands, since the last swing
        self._activity = code.state(f"activity{name}")  # their mean squared change, in BUSY
        self._shake = code.state(f"shake{name}")  # the mean squared change of that, in SHAKE
        self._changes = [code.state(f"change{j}") for j in filters[0].history.us]
        self._swings = [Swings(code, sensor, settings.response) for sensor in filters]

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
        self._stride.add(size * (OF_MEAN / (1.0 + MOTION_MEMORY * self._response)))

    def take_commands(self, changes: Sequence[Value], tightness: Sequence[Value]) -> None:
        """Take each command's change, and 1 over the most that is allowed."""
        self._travel.add(total(map(size_of, changes)))
        shakes = []
        for change, last, tight in zip(changes, self._changes, tightness, strict=True):
            weight = 1 / SHAKE + tight * (1 / SHAKE_OF_STEP)
            shakes.append(self._code.let("shake", (change - last) * weight))
            last.set(change)
        for mean, newest, memory in (
            (self._activity, dot(changes, changes) * (1 / len(changes) / BUSY / BUSY), BUSY_MEMORY),
            (self._shake, dot(shakes, shakes), SHAKE_MEMORY),
        ):
            mean.add((newest - mean) * (1.0 / (1.0 + memory * self._response)))

    def watch(self, errors: Sequence[Value], stirred: Sequence[Value], unsure: Value) -> None:
        code, response = self._code, self._response
        motion = code.let("motion", smaller(self._stride, self._motion))
        for own, error in zip(self._swings, errors, strict=True):
            with own.at_a_swing(error, motion, self.retreat) as earlier:
                self._take_swing(own.count, earlier)
        for cell in (self._motion, self._stride):
            cell.set(cell * (1.0 - 1.0 / (1.0 + MOTION_MEMORY * response)))
        with code.when(self.retreat > 0.0):
            self.retreat.set(larger(self.retreat - 1.0 / (RECOVERY * response), 0.0))
            self.oscillating.set(larger(self.oscillating - 1.0, 0.0))
        swings = total(own.count for own in self._swings) * (1 / len(errors))
        self.trust.add(1.0 / (EARNING * response) / (1.0 + SWING_DRAG * swings))
        self.trust.set(smaller(self.trust, 1.0 - RETREAT_TRUST * self.retreat))
        pairs = zip(self._filters, self._swings, strict=True)
        sizes = (ROUSED * f.noise * f.noise + own.peak for f, own in pairs)
        caused = total(a / size for a, size in zip(stirred, sizes, strict=True))
        against = caused * (1 / len(errors)) + self._activity + self._shake + unsure
        self.sharpness.set(BOLD * self.trust / (1.0 + against) - self.retreat)

    def forget(self) -> None:
        self.sharpness.set(self._unadapted)
        fill([self.trust, self.retreat, self.oscillating, self._motion, self._stride], 0.0)
        fill([swings.count for swings in self._swings], 0.0)

    def _take_swing(self, count: Cell, earlier: Value) -> None:
        self.trust.set(larger(self.trust - SWING_COST * earlier, 0.0))
        count.add(1.0)
        with self._code.when((count > SWINGS) & (self.trust <= 0.0)):
            count.set(SWINGS - 2.0)
            self._back_off()
        self._travel.set(0.0)

    def _back_off(self) -> None:
        with self._code.when((self.retreat > 1.0 - RETREAT / 2) & (self._travel > WIDE_TRAVEL)):
            self.oscillating.set(MEMORY * self._response)
        self.retreat.set(smaller(self.retreat + RETREAT, 1.0))
