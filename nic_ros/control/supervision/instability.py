"""Noticing a loop that is unstable on the real machine, whatever its law."""

from __future__ import annotations

import itertools
import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from nic_ros.control.loop import Loop
from nic_ros.control.supervision.rules import Commands
from nic_ros.model.polynomial import Array

_MEMORY = 400  # samples

SWINGS = 30  # in a row make a limit cycle. A law that can back off has had its chance by then.
_TRAVEL = 0.6  # of the command's range: the least that counts as a swing
_EDGE = 0.1  # of that range: this near a limit is at it
_BUSY = 0.2  # of a period at the limits. Less is a loop that comes to rest between kicks.
# A law that still oscillates at its calmest has nothing left to try, so less is needed.
_CALMEST_SWINGS, _CALMEST_TRAVEL = 12, 0.2
# A rate limit keeps the swings narrow, so there they are measured in steps.
_SLEWING_SWINGS, _SLEWING_TRAVEL, _SLEWING_BUSY = 12, 4.0, 0.8
_VISIBLE, _VISIBLE_NOISES = 0.02, 8.0  # the least ripple of a scaled output, as noise slews too
_ASKED = 0.5  # a reference with this share of the output's ripple has asked for the swings

_RETREAT = 0.1  # of an output's recorded range, away from its reference
_PARTS, _SHORTEST = 3, 12  # a stretch on a limit is judged in parts, since a knock spoils just one
_LONGEST = 120
_REVERSED = 0.8  # on a scale of 0 for a command that acts as modelled, 0.5 dead, and 1 reversed
_CLEAR = 3.0  # the two must differ by this many standard errors

_SWINGING = (
    "keeps swinging. The machine is stronger or later than it was recorded: record it again, or "
    "raise mu_rate"
)
_SLEWING = (
    "keeps swinging on its rate limit. Raise rate_limit, or make the reference move more gently"
)
_RUNNING_AWAY = (
    "is on its limit, and the machine runs away the wrong way. Check for swapped leads, a sensor "
    "of the wrong sign, a load that is too much for the actuator, or far more latency than recorded"
)


class Swings:
    """Counts one command's wide swings, with hysteresis."""

    def __init__(self, travel: float, busy: float) -> None:
        """A swing covers `travel`, with the share `busy` of its time at a limit."""
        self._travel, self._least_busy = travel, busy
        self.count = 0  # those in a row that nobody asked for
        self._low, self._high = math.inf, -math.inf
        self._rising: bool | None = None
        self._samples = self._busy = self._samples_before = self._busy_before = 0

    def period(self, value: float, at_limit: bool) -> int:
        """Take the command. If that ends a swing of one that is often at its limits, return the
        samples in the last two swings; otherwise 0."""
        self._samples += 1
        self._busy += at_limit
        if value < self._low:
            self._low = value
        if value > self._high:
            self._high = value
        rising = value - self._low > self._travel and self._rising is not True
        if not (rising or (self._high - value > self._travel and self._rising is not False)):
            return 0
        samples, busy = self._samples + self._samples_before, self._busy + self._busy_before
        self._samples_before, self._busy_before = self._samples, self._busy
        self._samples = self._busy = 0
        self._low, self._high, self._rising = value, value, rising
        if busy < self._least_busy * samples:
            self.count = 0
            return 0
        return samples

    def tally(self, unasked: bool) -> None:
        """Count a swing that nobody asked for. Any other halves the count."""
        self.count = self.count + 1 if unasked else self.count // 2


class Instability:
    """Watches for a limit cycle, and for a machine that answers a command the wrong way."""

    def __init__(self, loop: Loop) -> None:
        self._loop, self._model = loop, loop.model
        self._swings = [Swings(_TRAVEL, _BUSY) for _ in loop.model.commands]
        self._calmest = [Swings(_CALMEST_TRAVEL, 0.0) for _ in loop.model.commands]
        self._slewing = [Swings(_SLEWING_TRAVEL, _SLEWING_BUSY) for _ in loop.model.commands]
        self._on_limit = [0] * len(self._swings)  # samples in a row, on the same one
        self._shares = [0.5] * len(self._swings)  # each command's last place in its range
        self._retreats = [0.0] * len(loop.model.outputs)  # from the reference, since it was nearest
        self._spans = [2 * output.recorded.half for output in loop.model.outputs]
        noise = max(output.noise / output.recorded.half for output in loop.model.outputs)
        self._visible = _VISIBLE + _VISIBLE_NOISES * noise
        self._wraps = [output.channel.wrap for output in loop.model.outputs]
        self._samples: deque[tuple[float, ...]] = deque(maxlen=_MEMORY)
        self._rest = 0  # samples until the model may be asked again

    def update(
        self, sensed: Sequence[float], commands: Commands, aims: Sequence[float]
    ) -> tuple[int, str] | None:
        """Take a sample. If the loop is unstable, return the command at fault and what it does."""
        retreating = self._follow_outputs(sensed, aims)
        lasts = self._samples[-1][len(sensed) :] if self._samples else commands
        self._samples.append((*sensed, *commands, *aims))
        lows, highs, steps = self._loop.u_min, self._loop.u_max, self._loop.max_step
        for index, u in enumerate(commands):
            if steps[index] < math.inf and self._keeps_slewing(
                index, u, lasts[index], steps[index]
            ):
                return index, _SLEWING
            share = (u - lows[index]) / (highs[index] - lows[index])
            stays = not 0 < share < 1 and abs(share - self._shares[index]) < 0.5
            self._on_limit[index], self._shares[index] = stays * (self._on_limit[index] + 1), share
            if self._keeps_swinging(index, share):
                return index, _SWINGING
        self._rest -= 1
        if retreating and self._rest <= 0 and max(self._on_limit) >= _SHORTEST:
            self._rest = _SHORTEST
            if (culprit := self._reversed_command()) is not None:
                return culprit, _SWINGING if self._loop.oscillating else _RUNNING_AWAY
        return None

    def _keeps_swinging(self, index: int, share: float) -> bool:
        wide, calmest = self._swings[index], self._calmest[index]
        at_limit = not _EDGE < share < 1 - _EDGE
        if period := wide.period(share, at_limit):
            wide.tally(not self._was_asked(period))
        if period := calmest.period(share, at_limit):
            calmest.tally(self._loop.oscillating and not self._was_asked(period))
        return wide.count >= SWINGS or calmest.count >= _CALMEST_SWINGS

    def _keeps_slewing(self, index: int, u: float, last: float, step: float) -> bool:
        swings = self._slewing[index]
        if period := swings.period(u / step, abs(u - last) > (1 - _EDGE) * step):
            swings.tally(not self._was_asked(period, self._visible))
        return swings.count >= _SLEWING_SWINGS

    def _follow_outputs(self, sensed: Sequence[float], aims: Sequence[float]) -> bool:
        """Say whether an output has moved far away from its reference, by its own motion."""
        before, retreating = self._samples[-1] if self._samples else sensed, False
        for index, aim in enumerate(aims):
            move, error = sensed[index] - before[index], sensed[index] - aim
            if wrap := self._wraps[index]:
                move, error = math.remainder(move, wrap), math.remainder(error, wrap)
            retreat = self._retreats[index] + (move if error > 0 else -move)
            self._retreats[index] = retreat = min(retreat, abs(error)) if retreat > 0 else 0.0
            retreating |= retreat > _RETREAT * self._spans[index]
        return retreating

    def _recent(self, count: int) -> list[Array]:
        """Return the last samples' scaled sensors, their commands, and their scaled references."""
        model, first = self._model, max(len(self._samples) - count, 0)
        table = np.array(list(itertools.islice(self._samples, first, None)))
        y, u, r = np.split(table, np.cumsum([len(model.sensors), len(model.commands)]), axis=1)
        for signals in (y, r):
            for values, sensor in zip(signals.T, model.sensors, strict=False):
                if wrap := sensor.channel.wrap:
                    values[:] = np.unwrap(values[::-1], period=wrap)[::-1]
                values[:] = sensor.recorded.scaled(values)
        return [y, u, r]

    def _was_asked(self, period: int, allowed: float = 0.0) -> bool:
        """Tell whether the references account for the outputs' ripple, beyond what is allowed."""
        y, _, r = self._recent(period + 1)
        return _ripple(r) >= _ASKED * (_ripple(y[:, : r.shape[1]]) - allowed)

    def _reversed_command(self) -> int | None:
        """Fit the model's errors on a limit to what reversing each command would explain."""
        model = self._model
        stretch = min(max(self._on_limit), _LONGEST, len(self._samples) - model.past)
        if stretch < _SHORTEST:
            return None
        y, u, r = self._recent(stretch + model.past)
        if ((np.abs(r[-1]) > 1) & (np.abs(y[:, : r.shape[1]]).max(axis=0) > 1)).any():
            return None  # it was sent beyond the recording, where the model is no witness
        for values, command in zip(u.T, model.commands, strict=True):
            values[:] = command.scaled(values)
        errors, contrasts = self._errors_and_contrasts(u, y)
        shares = np.full(u.shape[1], math.inf)
        for part in np.array_split(np.arange(stretch), _PARTS):
            contrast = contrasts[part].sum(axis=0) / math.sqrt(len(part))
            error = errors[part].sum(axis=0) / math.sqrt(len(part))
            share = np.linalg.lstsq(contrast, error, rcond=1e-3)[0]
            shares = np.minimum(shares, share * (np.linalg.norm(contrast, axis=0) > _CLEAR))
        return int(shares.argmax()) if shares.max() > _REVERSED else None

    def _errors_and_contrasts(self, u: Array, y: Array) -> tuple[Array, Array]:
        """Return the one-step errors, (samples, outputs), and what reversing each command adds
        to the predictions, (samples, outputs, commands). Both are in identified errors."""
        (length, count), past = u.shape, self._model.past
        signs = np.vstack([np.ones(count), 1 - 2 * np.eye(count)])
        us, ys = (signs[:, None] * u).reshape(-1, count), np.tile(y, (count + 1, 1))
        rows = np.arange(past - 1, length - 1) + length * np.arange(count + 1)[:, None]
        errors, contrasts = [], []
        for column, output in enumerate(self._model.outputs):
            assert output.equation is not None
            predicted = output.equation.evaluate(us, ys, rows.ravel()).reshape(rows.shape)
            unit = max(output.rmse / output.recorded.half, 1e-4)
            errors.append((y[past:, column] - predicted[0]) / unit)
            contrasts.append((predicted[1:] - predicted[0]).T / unit)
        return np.stack(errors, axis=1), np.stack(contrasts, axis=1)


def _ripple(signals: Array) -> float:
    """Return the most by which a signal strays from a steady ramp."""
    return float(np.ptp(signals - np.linspace(signals[0], signals[-1], len(signals)), axis=0).max())
