"""What nic_controller says of itself: the log, /diagnostics, and topics to plot."""

from __future__ import annotations

import math
import time

from std_msgs.msg import Float64

from nic_ros.control.supervision.health import Health
from nic_ros.control.supervision.supervisor import State, Supervisor
from nic_ros.nodes.common.base import NicNode
from nic_ros.nodes.common.commander import Commander
from nic_ros.nodes.common.diagnostics import ERROR, OK, WARN, Diagnostics
from nic_ros.nodes.common.listener import Listener
from nic_ros.nodes.controller.parameters import Settings

_PERIOD = 1.0
_CLOCK_PATIENCE = 1.5  # seconds of wall time
_REMINDER = 30.0  # seconds before the log has the same warning again
_MOSTLY = 0.5


class Status:
    def __init__(
        self,
        node: NicNode,
        supervisor: Supervisor,
        output: Listener,
        reference: Listener,
        command: Commander,
    ) -> None:
        self._node, self._supervisor = node, supervisor
        self._output, self._reference, self._command = output, reference, command
        self.state = supervisor.state
        self._diagnostics = Diagnostics(node)
        self._error = node.create_publisher(Float64, "~/error", 10)
        self._prediction = node.create_publisher(Float64, "~/prediction", 10)
        self._plotted = False
        self._health = Health(supervisor.controller)
        self._figures = self._health.summary()
        self._announced: Settings | None = None
        self._logged: dict[str, float] = {}
        self._clock_seen = (node.now(), time.monotonic())
        node.every(_PERIOD, self._report)

    def announce(self, settings: Settings) -> None:
        """Log the settings now in force, and any new doubt about them."""
        before, self._announced = self._announced, settings
        model, values = settings.model, settings.values
        if before is None or before.model is not model:
            self._health = Health(self._supervisor.controller)
            self._node.get_logger().info(
                f"{values['model_file']}: {self._output.topic} to {self._command.topic} every "
                f"{model.sample_time:g} s, commands from {values['u_min']:g} to "
                f"{values['u_max']:g}, safe command {values['safe_command']}."
            )
        for warning in settings.warnings:
            if before is None or warning not in before.warnings:
                self._node.get_logger().warning(warning)

    def record(self, y: float, seconds: float) -> None:
        """Take note of a step on the output `y`."""
        error = self._supervisor.reference.current - y
        if wrap := self._supervisor.controller.model.output.wrap:
            error = math.remainder(error, wrap)
        self._health.record(0.0 if math.isnan(error) else error, seconds)
        if self._plotted:
            self._error.publish(Float64(data=error))
            predicted = y - self._supervisor.controller.prediction_error
            self._prediction.publish(Float64(data=float(predicted)))

    def state_changed(self) -> None:
        before, self.state = self.state, self._supervisor.state
        level, text = self._describe_state()
        if before is State.CONTROLLING:
            text = f"Sent the safe command ({self._supervisor.cause}). {text}"
        logger = self._node.get_logger()
        if level == ERROR:
            logger.error(text)
        elif before is State.CONTROLLING and self.state is not State.DISABLED:
            logger.warning(text)
        else:
            logger.info(text)
        self._publish()

    def _report(self) -> None:
        self._figures = self._health.summary()
        self._plotted = any(p.get_subscription_count() for p in (self._error, self._prediction))
        now = time.monotonic()
        if self._node.now() != self._clock_seen[0]:
            self._clock_seen = (self._node.now(), now)
        for warning in self._warnings():
            if now - self._logged.get(warning, -math.inf) > _REMINDER:
                self._logged[warning] = now
                self._node.get_logger().warning(warning)
        self._publish()

    def _publish(self) -> None:
        supervisor = self._supervisor
        level, text = self._describe_state()
        links = (self._output, self._reference, self._command)
        problems = [f"{link.role}: {link.problem}" for link in links if link.problem]
        warnings = self._warnings() + (self._announced.warnings if self._announced else [])
        level = max(level, ERROR if problems else WARN if warnings else OK)
        counts = {
            "steps": supervisor.steps,
            "late_samples": supervisor.late,
            "invalid_values": supervisor.invalid,
            "skipped_messages": self._output.skipped + self._reference.skipped,
        }
        values = {"state": supervisor.state.value, **self._figures, **counts}
        self._diagnostics.publish(level, " ".join([text, *problems, *warnings]), values)

    def _describe_state(self) -> tuple[bytes, str]:
        supervisor, state = self._supervisor, self._supervisor.state
        title = state.value.capitalize()
        if state is State.STOPPED:
            return ERROR, f"{title}: {supervisor.fault}. Call ~/enable with true to go on."
        if state is State.WRONG_RATE:
            return ERROR, f"{title}: {supervisor.sampler.mismatch}"
        if state is State.NO_OUTPUT:
            return ERROR if supervisor.steps else WARN, f"{title} on {self._output.topic}."
        if state is State.NO_REFERENCE:
            return WARN, f"{title} on {self._reference.topic}."
        return WARN if state is State.PAST_LIMITS else OK, f"{title}."

    def _warnings(self) -> list[str]:
        controlling = self._supervisor.state is State.CONTROLLING
        stuck = time.monotonic() - self._clock_seen[1] > _CLOCK_PATIENCE
        command, output = self._command, self._output
        conditions = {
            "use_sim_time is set, but /clock is missing or has stopped.": (
                stuck and self._node.now() == self._clock_seen[0]
            ),
            f"Nothing subscribes to {command.topic}, so its type is not known: set command_type.": (
                not command.type_name and not command.problem
            ),
            f"The messages on {output.topic} have no {output.signal.field}.": (
                output.skipped and self._supervisor.state is State.NO_OUTPUT
            ),
            "The prediction error has outgrown the identified one: the plant has changed.": (
                controlling and self._health.plant_changed
            ),
            "The output is outside the recorded range.": (
                controlling and self._figures["outside_recorded_range"] > _MOSTLY
            ),
            "The command is mostly on a bound.": (
                controlling and self._figures["saturation"] > _MOSTLY
            ),
        }
        return [text for text, applies in conditions.items() if applies]
