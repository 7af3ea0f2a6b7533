"""What a robot's URDF makes of the controller's limits."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from nic_ros.control.supervision.safe_command import Response
from nic_ros.data.signals import Signal
from nic_ros.data.urdf import Joint, JointSignal, joint_signal
from nic_ros.model.model import Model
from nic_ros.nodes.common.parameters import for_each, one_or_list
from nic_ros.nodes.topics.ports import signals_in


class JointLimits:
    """They only ever narrow a default, and leave alone what the user has set."""

    def __init__(
        self,
        joints: Mapping[str, Joint],
        values: Mapping[str, Any],
        given: Mapping[str, Any],
        model: Model,
        responses: Sequence[Response],
    ) -> None:
        self.values: dict[str, Any] = {}  # of the parameters that they change
        self.taken: list[str] = []  # for the log
        self.warnings: list[str] = []
        self._joints, self._values, self._given = joints, values, given
        outputs, measured, commands = (
            signals_in(role, values[role]) for role in ("output", "measured", "command")
        )
        self._tracked = tracked = list(map(joint_signal, outputs))
        positions = [each if each and each.quantity == "position" else None for each in tracked]
        self.continuous = [self._joint(each).continuous for each in positions]
        self.taken += [
            f"{each.joint} is continuous"
            for each, turns in zip(positions, self.continuous, strict=True)
            if each and turns
        ]
        self._narrow("y", "output", tracked)
        movable = [
            joint_signal(signal) if sensor.equation else None  # or no command could keep a limit
            for signal, sensor in zip(measured, model.measured, strict=True)
        ]
        self._narrow("measured", "measured signal", movable)
        self._narrow("u", "command", _commanded(commands, tracked, responses))
        self._take("max_speed", positions, [self._joint(each).speed for each in positions])

    def _joint(self, signal: JointSignal | None) -> Joint:
        return self._joints.get(signal.joint, Joint()) if signal else Joint()

    def _narrow(self, stem: str, what: str, signals: Sequence[JointSignal | None]) -> None:
        names = f"{stem}_min", f"{stem}_max"
        lows, highs = (list(for_each(n, self._values[n], len(signals), what)) for n in names)
        for i, signal in enumerate(signals):
            if not signal:
                continue
            least, most = self._joint(signal).bounds(signal.quantity)
            low = lows[i] if self._is_overruled(names[0], signal) else max(lows[i], least)
            high = highs[i] if self._is_overruled(names[1], signal) else min(highs[i], most)
            if low < high:
                lows[i], highs[i] = low, high
            else:
                self.warnings.append(
                    f"The URDF keeps the {signal.quantity} of {signal.joint} from {least:g} to "
                    f"{most:g}, which is outside {names[0]} and {names[1]}. It is not applied."
                )
        self._take(names[0], signals, lows)
        self._take(names[1], signals, highs)

    def _is_overruled(self, name: str, signal: JointSignal) -> bool:
        """Say whether the user has set this limit, or the output's limit on the same quantity."""
        same = f"y{name[-4:]}" if signal in self._tracked else name
        by_speed = signal.quantity == "velocity" and signal not in self._tracked
        return not self._given.keys().isdisjoint({name, "max_speed" if by_speed else same})

    def _take(self, name: str, signals: Sequence[JointSignal | None], limits: list[float]) -> None:
        if name in self._given:
            return
        before = for_each(name, self._values[name], len(signals), "signal")
        changed = [
            f"{new:g} for {signal.joint}"
            for signal, old, new in zip(signals, before, limits, strict=True)
            if signal and new != old and math.isfinite(new)
        ]
        if changed:
            self.values[name] = one_or_list(limits)
            self.taken.append(f"{name} {', '.join(changed)}")


def _commanded(
    commands: Sequence[Signal], outputs: Sequence[JointSignal | None], responses: Sequence[Response]
) -> list[JointSignal | None]:
    """Return what each command is of which joint. A forward controller's array names neither, so
    there the topic tells the first, and the model the second."""
    one_each = len({response.output for response in responses}) == len(responses)
    found = []
    for command, response in zip(commands, responses, strict=True):
        moved, named = outputs[response.output], joint_signal(command)
        words = set(re.findall(r"position|velocity|effort", command.topic))
        if not named and moved and one_each:
            quantities = (words or {moved.quantity}) if response.follows else words - {"position"}
            named = JointSignal(quantities.pop(), moved.joint) if len(quantities) == 1 else None
        found.append(named)
    return found
