"""The commands that leave position servos where they are.

A servo's command runs ahead of it in a move, as far as a limit. Held there, it would throw it.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from nic_ros.control.supervision.rules import Commands, resolution_of
from nic_ros.model.model import Model

_CALM = 10  # samples at the reference, from which on a command is known to hold its servo
_STEADY = 0.1  # of a command's half range: the most that one sample says of an offset


class Servos:
    """Each command is its output over its static gain, plus an offset, as for the sag under a
    load. The offset is learnt while the servo rests at its reference."""

    def __init__(self, model: Model, gains: Mapping[int, tuple[int, float]]) -> None:
        """`gains` has the output and the static gain of each command that is a servo's."""
        self.gains = gains
        self._near = [resolution_of(output) for output in model.outputs]
        self._steady = [_STEADY * command.recorded.half for command in model.commands]
        self._offsets = dict.fromkeys(gains, 0.0)
        self._calm = dict.fromkeys(gains, (0, 0.0))  # samples so far, and the output at the first

    def anchor(self, commands: Commands, outputs: Sequence[float]) -> None:
        """Take it that these commands hold these outputs."""
        self._offsets = {j: commands[j] - outputs[i] / gain for j, (i, gain) in self.gains.items()}

    def take(self, commands: Commands, outputs: Sequence[float], aims: Sequence[float]) -> None:
        for j, (i, gain) in self.gains.items():
            y, near, (samples, first) = outputs[i], self._near[i], self._calm[j]
            if not (abs(aims[i] - y) < near and abs(y - first) < near):
                self._calm[j] = 0, y
            elif samples < _CALM:
                self._calm[j] = samples + 1, first
            else:
                change = commands[j] - y / gain - self._offsets[j]
                self._offsets[j] += max(-self._steady[j], min(change, self._steady[j])) / _CALM

    def staying(self, outputs: Sequence[float]) -> dict[int, float]:
        """Return the command of each servo that leaves it at these outputs."""
        return {j: outputs[i] / gain + self._offsets[j] for j, (i, gain) in self.gains.items()}
