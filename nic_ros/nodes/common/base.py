"""What the three nodes share: typed parameters, time, and a way to end."""

from __future__ import annotations

import difflib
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
from rclpy.exceptions import InvalidParameterTypeException
from rclpy.node import Node
from rclpy.parameter import Parameter

from nic_ros.errors import ConfigError, NicError
from nic_ros.nodes.common.parameters import Spec, as_written

_LARGEST_INTEGER = 2**63 - 1


class NicNode(Node):
    """A node whose parameters are `Spec`s.

    `given` holds what the user gave, validated, and `values` that together with the defaults.
    A subclass calls `declare` once it has worked out the defaults that are None.
    """

    def __init__(self, name: str, specs: Sequence[Spec]) -> None:
        try:
            super().__init__(name)
        except InvalidParameterTypeException as error:  # one of rclpy's own, such as use_sim_time
            raise ConfigError(str(error)) from error
        self.exit_code: int | None = None
        self._specs = {spec.name: spec for spec in specs}
        self._wall_clock = Clock(clock_type=ClockType.STEADY_TIME)
        self.given = self._read_overrides()
        self.values = {spec.name: spec.default for spec in specs} | self.given

    def declare(self, **worked_out: Any) -> None:
        """Declare every parameter, with the value in force."""
        self.values |= worked_out
        for name, spec in self._specs.items():
            self.declare_parameter(name, self.values[name], _describe(spec), ignore_override=True)

    def reconfigure(self, changes: Mapping[str, Any]) -> Mapping[str, Any]:
        """Apply valid values of live parameters, or raise NicError and change nothing.

        Return the new values of any other parameters that follow from them.
        """
        return {}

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
        return name in self._parameter_overrides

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
        changes |= {name: value for name, value in following.items() if value != self.values[name]}
        self.values |= changes
        return super().set_parameters_atomically(
            [Parameter(name, value=value) for name, value in changes.items()]
        )

    def _read_changes(self, parameters: list[Any]) -> Iterator[tuple[str, Any]]:
        for parameter in parameters:
            name, spec = parameter.name, self._specs.get(parameter.name)
            if spec and spec.live:
                yield name, spec.read(parameter.value)
            elif not self.has_parameter(name):
                live = ", ".join(name for name, spec in self._specs.items() if spec.live) or "none"
                raise ConfigError(f"there is no parameter {name!r}. These can be set: {live}.")
            elif parameter.value != self.get_parameter(name).value:  # a dump repeats the value
                raise ConfigError(f"{name} is read-only: it is read at start-up.")

    def _read_overrides(self) -> dict[str, Any]:
        given = {}
        for name, parameter in self._parameter_overrides.items():
            spec, value = self._specs.get(name), parameter.value
            if spec is None:
                self._check_unknown(name)
                continue
            if spec.kind is str and not isinstance(value, str):
                value = as_written(name, value, sys.argv)
            given[name] = spec.read(value)
        return given

    def _check_unknown(self, name: str) -> None:
        """Catch mistakes, and let pass what a shared file holds for other nodes."""
        parent = name.partition(".")[0]
        if parent in self._specs:
            raise ConfigError(f"{parent} must be one value, not a mapping. Put it in quotes.")
        for meant in difflib.get_close_matches(name, self._specs, n=1, cutoff=0.85):
            self.get_logger().warning(f"There is no parameter {name}. Did you mean {meant}?")


def _describe(spec: Spec) -> Any:
    descriptor = ParameterDescriptor(
        description=spec.description,
        additional_constraints=spec.allowed,
        read_only=not spec.live,
        dynamic_typing=bool(spec.words) and spec.kind is not str,
    )
    if spec.kind is float:
        span = FloatingPointRange(from_value=float(spec.low), to_value=float(spec.high))
        descriptor.floating_point_range = [span]
    elif spec.kind is int:
        low, high = max(spec.low, -_LARGEST_INTEGER), min(spec.high, _LARGEST_INTEGER)
        descriptor.integer_range = [IntegerRange(from_value=int(low), to_value=int(high), step=1)]
    return descriptor
