"""What the nodes share: typed parameters, time, and a way to end."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.parameter import Parameter

from nic_ros.errors import ConfigError, NicError
from nic_ros.nodes.common.parameters import Spec
from nic_ros.nodes.common.rclpy_internals import fastest_executor
from nic_ros.nodes.common.written import (
    LIMITS,
    Written,
    as_written,
    check_keys,
    check_names,
    is_boolean,
    later_list,
    written_in,
)

_LARGEST_INTEGER = 2**63 - 1


class NicNode(Node):
    """A node whose parameters are `Spec`s.

    `given` holds what the user gave, validated, and `values` that together with the defaults.
    A subclass calls `declare` once it has worked out the defaults that are None.
    """

    def __init__(self, name: str, specs: Sequence[Spec]) -> None:
        written = written_in(sys.argv)
        for entry in written:
            if entry.name == "use_sim_time" and not is_boolean(entry.text):
                raise ConfigError(f"use_sim_time must be true or false, not {entry.text!r}.")
        super().__init__(name, automatically_declare_parameters_from_overrides=True)
        self.exit_code: int | None = None
        self._specs = {spec.name: spec for spec in specs}
        self._wall_clock = Clock(clock_type=ClockType.STEADY_TIME)
        self._kind = name
        self._overrides = self._take_overrides()
        warnings = self.check_written(written)
        self.given = self._read_overrides(written)
        for warning in dict.fromkeys([*warnings, *self._outvoted(written)]):
            self.get_logger().warning(warning)
        self.is_simulated = _is_true(self.get_parameter("use_sim_time").value)
        self.values = {spec.name: spec.default for spec in specs} | self.given

    def declare(self, **worked_out: Any) -> None:
        """Declare every parameter, with the value in force."""
        self.values |= worked_out
        for name, spec in self._specs.items():
            value = _for_ros(self.values[name])
            self.declare_parameter(name, value, _describe(spec), ignore_override=True)

    def check_written(self, written: Sequence[Written]) -> list[str]:
        """Return warnings about what the user wrote and ROS did not apply, or raise ConfigError."""
        node = self.get_fully_qualified_name()
        ours = [entry for entry in written if entry.is_for(node)]
        for entry in ours:
            if entry.name in LIMITS and entry.name in self._specs.keys() - self._overrides.keys():
                raise ConfigError(
                    f"ROS did not apply {entry.name} in {entry.source}, under the key {entry.key}. "
                    "Give it a value, under the key /**."
                )
        return check_keys(written, node, self._kind, self._specs) + check_names(ours, self._specs)

    def reconfigure(self, changes: Mapping[str, Any]) -> Mapping[str, Any]:
        """Apply valid values of live parameters, or raise NicError and change nothing.

        Return the new values of any other parameters that follow from them.
        """
        return {}

    def make_executor(self) -> Any:
        return fastest_executor()

    def may_end(self) -> bool:
        """Say whether the node can end now that it has been asked to. If not, it spins on."""
        return True

    def close(self) -> None:
        """Leave the plant safe. This runs last, however the node ends, while it can publish."""

    def finish(self, exit_code: int) -> None:
        """End the process once the current callback returns."""
        self.exit_code = exit_code

    def now(self) -> float:
        """Return the node's time in seconds: the simulator's under use_sim_time."""
        return float(self.get_clock().now().nanoseconds) * 1e-9

    def is_overridden(self, name: str) -> bool:
        """Say whether the user gave this parameter at start-up, be it ours or one of ROS's."""
        return name in self._overrides

    def follow_clock(self, simulated: bool) -> None:
        """Change use_sim_time, which is otherwise read-only."""
        if simulated != self.is_simulated:
            super().set_parameters_atomically([Parameter("use_sim_time", value=simulated)])
            self.is_simulated = simulated

    def every(self, period: float, callback: Callable[[], None]) -> Any:
        """Start a timer on wall time, which runs even if the simulator's clock does not."""
        return self.create_timer(period, callback, clock=self._wall_clock)

    def set_parameters_atomically(self, parameter_list: list[Any]) -> Any:
        # The parameter services call this. Humble has no callback that may convert a value.
        try:
            changes = dict(self._read_changes(parameter_list))
            if not changes:
                return SetParametersResult(successful=True)
            following = self.reconfigure(changes)
        except Exception as error:  # whatever it is, the old settings go on
            reason = str(error) if isinstance(error, NicError) else repr(error)
            self.get_logger().warning(f"Refused: {reason}")
            return SetParametersResult(successful=False, reason=reason)
        self.given |= changes
        return self.show(following, **changes)

    def show(self, in_force: Mapping[str, Any], **changes: Any) -> Any:
        """Have the parameters hold these values, which the node has adopted."""
        changes |= {name: value for name, value in in_force.items() if value != self.values[name]}
        self.values |= changes
        return super().set_parameters_atomically(
            [Parameter(name, value=_for_ros(value)) for name, value in changes.items()]
        )

    def _read_changes(self, parameters: list[Any]) -> Iterator[tuple[str, Any]]:
        for parameter in parameters:
            name, spec = parameter.name, self._specs.get(parameter.name)
            if spec and spec.live:
                yield name, spec.read(parameter.value)
            elif not self.has_parameter(name):
                live = ", ".join(name for name, spec in self._specs.items() if spec.live) or "none"
                raise ConfigError(f"there is no parameter {name!r}. These can be set: {live}.")
            elif not self._is_in_force(parameter):  # a dump repeats the value
                raise ConfigError(f"{name} is read-only: it is read at start-up.")

    def _is_in_force(self, parameter: Any) -> bool:
        if spec := self._specs.get(parameter.name):
            return bool(spec.read(parameter.value) == self.values[spec.name])
        return bool(parameter.value == self.get_parameter(parameter.name).value)

    def _take_overrides(self) -> dict[str, Any]:
        """Return what ROS has for this node, and undeclare it: it has not been checked yet."""
        overrides = {name: p.value for name, p in self.get_parameters_by_prefix("").items()}
        for name in overrides.keys() - {"use_sim_time", "start_type_description_service"}:
            self.undeclare_parameter(name)
        return overrides

    def _read_overrides(self, written: Sequence[Written]) -> dict[str, Any]:
        given, node = {}, self.get_fully_qualified_name()
        for name, value in self._overrides.items():
            if spec := self._specs.get(name):
                value = later_list(name, value, [entry for entry in written if entry.is_for(node)])
                if spec.kind is str and not isinstance(value, str):
                    value = as_written(name, value, written)
                given[name] = spec.read(value)
        return given

    def _outvoted(self, written: Sequence[Written]) -> Iterator[str]:
        """Yield a warning for each limit that gave way to another value."""
        node = self.get_fully_qualified_name()
        for entry in written:
            if entry.name in LIMITS and entry.name in self.given and entry.is_for(node):
                spec, used = self._specs[entry.name], self.given[entry.name]
                with contextlib.suppress(ConfigError):
                    if spec.kind is float and spec.read(entry.text) != used:
                        yield f"{spec.name} is {used}, not {entry.text} as in {entry.source}."


def _is_true(use_sim_time: Any) -> bool:
    if not isinstance(use_sim_time, bool):
        raise ConfigError("use_sim_time must be true or false, without quotes.")
    return use_sim_time


def _for_ros(value: Any) -> Any:
    """Return a list that mixes numbers and words as text, since ROS's lists have one type."""
    mixed = isinstance(value, list) and len(set(map(type, value))) > 1
    return list(map(str, value)) if mixed else value


def _describe(spec: Spec) -> Any:
    descriptor = ParameterDescriptor(
        description=spec.description,
        additional_constraints=spec.allowed,
        read_only=not spec.live,
        dynamic_typing=spec.many,
    )
    if spec.kind is float:
        span = FloatingPointRange(from_value=float(spec.low), to_value=float(spec.high))
        descriptor.floating_point_range = [span]
    elif spec.kind is int:
        low, high = max(spec.low, -_LARGEST_INTEGER), min(spec.high, _LARGEST_INTEGER)
        descriptor.integer_range = [IntegerRange(from_value=int(low), to_value=int(high), step=1)]
    return descriptor
