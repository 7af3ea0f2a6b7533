"""The validation gate: a reading that the machine cannot have reached is not believed.

    believed while |reading - prediction| < shock + noise + motion + (1 + n) reach,

after n readings in a row that were not. The reach is what the commands and loads can do in a
sample, so the gate widens no faster than the machine could get there (Bar-Shalom, Li and
Kirubarajan, Estimation with Applications to Tracking and Navigation, 2001).
"""

from __future__ import annotations

from nic_ros.model.arithmetic.expression import Condition, Value, inside, size_of, where
from nic_ros.model.arithmetic.program import Program

ABSURD = 1e8  # not even a wheel's angle reads this many times its recorded range
SHOCK, NOISES = 0.25, 20.0  # an eighth of the recorded range, and far more than the noise
SWING = 4.0  # from one limit of a command to the other, on a machine twice as strong
LEAST_REACH = 0.05  # or a jump that lasts would not be believed for long on a quickly sampled one


class Gate:
    """Of one sensor. `effect` is that of the commands on its next sample, or infinity."""

    def __init__(self, code: Program, i: int, noise: float, effect: float) -> None:
        self._code, self._width, self._swing = code, SHOCK + NOISES * noise, SWING * effect
        self.rejected = code.state(f"rejected{i}")  # readings in a row

    def passes(self, reading: Value, error: Value, motion: Value, stray: Value = 1.0) -> Condition:
        """`motion` is how far the machine moved in the last sample, as expected or not.

        `stray` is how far a command is from its recent mean, scaled, and at least 1. Out there
        the actuator may be unknown, and as steep as a cubic.
        """
        reach = self._swing * stray * stray * stray + LEAST_REACH
        width = self._width + motion + reach * (1.0 + self.rejected)
        return inside(reading, ABSURD) & (self._swing > ABSURD or size_of(error) < width)

    def take(self, reading: Value, last: Value) -> Value:
        """Return the reading of a signal that nothing predicts, or else its last one."""
        passed = self._code.let(
            "passed", where(self.passes(reading, reading - last, 0.0), 1.0, 0.0)
        )
        self.rejected.set((1.0 - passed) * (self.rejected + 1.0))
        return self._code.let("believed", where(passed > 0.0, reading, last))
