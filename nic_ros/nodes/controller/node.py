"""nic_controller: topics, services and parameters around the supervisor."""

from __future__ import annotations

import time
from collections.abc import Mapping
from typing import Any

from std_srvs.srv import SetBool

from nic_ros.control.supervision.supervisor import TICK, Supervisor
from nic_ros.errors import ConfigError
from nic_ros.nodes.common.base import NicNode
from nic_ros.nodes.common.commander import Commander
from nic_ros.nodes.common.listener import Listener
from nic_ros.nodes.controller.parameters import PARAMETERS, Settings, load_model
from nic_ros.nodes.controller.status import Status

_LONGEST_TICK = 0.025


class ControllerNode(NicNode):
    """Everything runs in one thread, so a change of parameters falls between two steps."""

    def __init__(self) -> None:
        super().__init__("nic_controller", PARAMETERS)
        settings = Settings(self.given, load_model(self.values["model_file"]))
        self.declare(**settings.values)
        self._simulated = bool(self.get_parameter("use_sim_time").value)
        self._now = self.now if self._simulated else time.monotonic  # which NTP cannot step
        self._supervisor = Supervisor(
            settings.controller(), settings.rules, real_time=not self._simulated
        )
        self._supervisor.enable(self.values["start_enabled"], self._now())
        self._command = Commander(self, self.values["u_min"], self.values["u_max"])
        self._reference = Listener(
            self, "reference", self._on_reference, reliable=True, preview=True
        )
        self._output = Listener(self, "output", self._on_output)
        for source in (self._output, self._reference):
            if source.topic == self._command.topic:
                raise ConfigError(f"command and {source.role} cannot both be on {source.topic}.")
        self._status = Status(self, self._supervisor, self._output, self._reference, self._command)
        self._status.announce(settings)
        self._watchdog = self._start_watchdog()
        self.create_service(SetBool, "~/enable", self._on_enable)

    def reconfigure(self, changes: Mapping[str, Any]) -> Mapping[str, Any]:
        supervisor, new_model = self._supervisor, "model_file" in changes
        model = load_model(changes["model_file"]) if new_model else supervisor.controller.model
        settings = Settings(self.given | dict(changes), model)
        bounds = settings.values["u_min"], settings.values["u_max"]
        self._command.check_bounds(*bounds)
        if new_model:
            supervisor.replace(settings.controller())  # the last thing that can be refused
        else:
            supervisor.controller.configure(**settings.tuning)
        self._command.bounds = bounds
        old_timeout, supervisor.rules = supervisor.rules.output_timeout, settings.rules
        if settings.rules.output_timeout != old_timeout:
            self.destroy_timer(self._watchdog)
            self._watchdog = self._start_watchdog()
        self._status.announce(settings)
        return settings.values

    def close(self) -> None:
        command = self._supervisor.shut_down()
        if command is not None:
            self._command.send_last(command)
            self.get_logger().info(f"Sent the safe command, {command:g}.")

    def _start_watchdog(self) -> Any:
        period = min(TICK * self._supervisor.rules.output_timeout, _LONGEST_TICK)
        return self.every(period, self._on_tick)

    def _on_reference(self, value: float | list[float], _message: Any, _newer: int) -> None:
        self._supervisor.on_reference(value, self._now())

    def _on_output(self, y: float, _message: Any, newer: int) -> None:
        now = self._now()
        if not now or not self._command.is_open:  # there is no clock yet, or nowhere to send to
            return
        supervisor = self._supervisor
        steps, started = supervisor.steps, time.perf_counter()
        command = supervisor.on_output(y, now, newer)
        seconds = time.perf_counter() - started
        self._send(command)
        if supervisor.steps != steps:
            self._status.record(y, seconds)

    def _on_tick(self) -> None:
        if self._supervisor.is_overdue(self._now()):  # or is it waiting in the queue?
            self._reference.drain()
            self._output.drain()
        self._send(self._supervisor.tick(self._now()))

    def _on_enable(self, request: Any, response: Any) -> Any:
        if request.data and self._command.has_rival():
            self._supervisor.forget_command()
        self._send(self._supervisor.enable(request.data, self._now()))
        response.success, response.message = True, self._supervisor.state.value
        return response

    def _send(self, command: float | None) -> None:
        if command is not None:
            self._command.send(command)
        if self._supervisor.state is not self._status.state:
            self._status.state_changed()
