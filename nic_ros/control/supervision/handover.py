"""How the machine is taken over with no jerk, and how it is left."""

from __future__ import annotations

import math
from collections.abc import Sequence

from nic_ros.control.loop import Loop
from nic_ros.control.supervision.inputs import History
from nic_ros.control.supervision.rules import HOLD, Commands, Rules, resolution_of
from nic_ros.control.supervision.servos import Servos


class Handover:
    def __init__(self, loop: Loop, rules: Rules) -> None:
        self.commands: Commands | None = None  # those in force, if they are known
        self.outputs: Sequence[float] = ()  # at the latest step
        self.in_charge = False
        self._loop, self._rules, self._servos = loop, rules, Servos(loop.model, rules.servos)

    @property
    def staying(self) -> dict[int, float]:
        """For each servo's command, what a stop would send now."""
        if self.commands is None:
            return {}
        moved = self._servos.staying(self.outputs) if self.in_charge else {}
        commands = self.within_bounds([moved.get(j, u) for j, u in enumerate(self.commands)])
        return {j: commands[j] for j in self._rules.servos}

    def follow(self, loop: Loop, rules: Rules, sensed: Sequence[float]) -> None:
        before, self._loop, self._rules = self._rules, loop, rules
        if before.servos != rules.servos:
            self._servos = Servos(loop.model, rules.servos)
            if self.in_charge:
                self._servos.anchor(loop.resting_command(sensed), sensed)

    def take_over(self, history: History, sensed: Sequence[float], stride: int) -> Commands:
        """Bring the loop up to the sample before `sensed`, and return the commands in force."""
        loop, commands = self._loop, self.commands
        if commands and self.in_charge:  # only the model is new
            history.replay(loop, sensed, stride, commands)
            return commands
        if commands and set(self._rules.safe_command) == {HOLD} and self._has_stayed(sensed):
            loop.reset()
            for _ in range(History.SPARE):  # in which it learns the load
                loop.observe(sensed, commands)
        else:
            # Unless the safe commands explain the machine's last move, someone else has had it.
            candidates = filter(None, (commands, loop.resting_command(sensed)))
            commands = min(candidates, key=lambda u: self._miss(history, sensed, stride, u))
            history.replay(loop, sensed, stride, commands, throughout=True)
        self.in_charge = True
        self._rest_at(commands, sensed)
        return commands

    def note(self, commands: Commands, sensed: Sequence[float], aims: Sequence[float]) -> None:
        """Take note of a step."""
        self.commands, self.outputs = commands, sensed[: len(aims)]
        self._servos.take(commands, sensed, aims)

    def distrust(self, sensed: Sequence[float]) -> None:
        """Have `hold` keep what holds these readings by the model: the commands have run away."""
        self._rest_at(self._loop.resting_command(sensed), sensed)

    def leave(self) -> Commands | None:
        """Return the safe commands, unless one is to be held that is not known."""
        safe, staying, self.in_charge = self._rules.safe_command, self.staying, False
        if self.commands is None and HOLD in safe:
            return None
        held = self.within_bounds(self.commands or (0.0,) * len(safe))
        self.commands = tuple(
            staying.get(j, held[j]) if isinstance(u, str) else u for j, u in enumerate(safe)
        )
        return self.commands

    def within_bounds(self, commands: Sequence[float]) -> Commands:
        return tuple(map(min, map(max, commands, self._loop.u_min), self._loop.u_max))

    def _rest_at(self, commands: Commands, sensed: Sequence[float]) -> None:
        self.commands, self.outputs = commands, sensed[: len(self._loop.model.outputs)]
        self._servos.anchor(commands, sensed)

    def _has_stayed(self, sensed: Sequence[float]) -> bool:
        pairs = zip(self._loop.model.outputs, sensed, self.outputs, strict=False)
        return all(abs(y - before) < resolution_of(output) for output, y, before in pairs)

    def _miss(self, history: History, sensed: Sequence[float], stride: int, u: Commands) -> float:
        """Return by how much the model misses the outputs, had these commands been in force."""
        loop, total = self._loop, 0.0
        history.replay(loop, sensed, stride, u, throughout=True)
        for output, y, expected in zip(loop.model.outputs, sensed, loop.prediction, strict=False):
            error, wrap = y - expected, output.channel.wrap
            total += abs(math.remainder(error, wrap) if wrap else error) / output.recorded.half
        return total
