"""nic_controller: topics, services and parameters around the supervisor."""

from __future__ import annotations

import functools
import time
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any

from std_srvs.srv import SetBool

from nic_ros.control.loop import Loop
from nic_ros.control.supervision.inputs import Readings
from nic_ros.control.supervision.rules import Commands
from nic_ros.control.supervision.supervisor import TICK, Supervisor
from nic_ros.control.supervision.trajectory import Trajectory
from nic_ros.data.urdf import Joint
from nic_ros.errors import DataError, NicError
from nic_ros.nodes.common.base import NicNode
from nic_ros.nodes.common.description import Description
from nic_ros.nodes.common.rclpy_internals import Answer, answer_later
from nic_ros.nodes.controller.action import Action, offer_of
from nic_ros.nodes.controller.loading import Loading, load_model
from nic_ros.nodes.controller.parameters import PARAMETERS
from nic_ros.nodes.controller.settings import Settings
from nic_ros.nodes.controller.status import Status
from nic_ros.nodes.topics.commander import Commander
from nic_ros.nodes.topics.listener import ReferenceListener, SensorListener
from nic_ros.nodes.topics.ports import check_roles, ports_of, resolved
from nic_ros.nodes.topics.trajectories import Empty

_LONGEST_TICK = 0.025
_DESCRIPTION_PATIENCE = 5.0  # seconds from the start
_GATHERING = 0.002  # seconds for the rest of a burst to arrive, and at most a fifth of a sample


class ControllerNode(NicNode):
    """Everything acts in one thread, so a change of parameters falls between two steps."""

    def __init__(self) -> None:
        super().__init__("nic_controller", PARAMETERS)
        check_roles(self, "command", ("output", "measured", "reference"))
        loop = Loop(load_model(self.values["model_file"]), wait=False)
        settings = Settings(self.given, loop.model)
        loop.configure(**settings.tuning)
        self.declare(**settings.values)
        self._now = self.now if self.is_simulated else time.monotonic  # which NTP cannot step
        names = [str(signal) for role in ("output", "measured") for signal in resolved(self, role)]
        self._commander = Commander(self, "command", settings.envelopes)
        self._supervisor = Supervisor(
            loop, settings.rules, names, self._commander.send, real_time=not self.is_simulated
        )
        self._commander.staying = lambda: self._supervisor.handover.staying
        self._supervisor.enable(self.values["start_enabled"], self._now())
        self._references = [
            ReferenceListener(
                self, port, len(loop.model.outputs), self._on_reference, reliable=True
            )
            for port in ports_of(self, "reference")
        ]
        self._sensors = [
            SensorListener(self, port, len(loop.model.sensors), self._on_sensed)
            for port in ports_of(self, "output", "measured")
        ]
        self._status = Status(
            self, self._supervisor, self._sensors, self._references, self._commander
        )
        offer = offer_of(self, resolved(self, "output"))
        self._action = Action(self, offer, self._supervisor) if offer else None
        self._adopt(settings)
        self._joints: Mapping[str, Joint] = {}  # those of the URDF that is in force
        self._description = Description(self, self._on_description)
        self._describe_by = time.monotonic() + _DESCRIPTION_PATIENCE
        self._watchdog = self._start_watchdog()
        self.create_service(SetBool, "~/enable", self._on_enable)
        self._loading: Loading | None = None
        self._waiting: deque[tuple[str, Callable[[], None]]] = deque()  # sets of model_file
        for service in self.services:
            if service.srv_type.__name__.startswith("SetParameters"):
                respond = functools.partial(_respond, service.callback, service.srv_type)
                answer_later(service, functools.partial(self._on_set, respond))

    def reconfigure(self, changes: Mapping[str, Any]) -> Mapping[str, Any]:
        supervisor = self._supervisor
        loop = self._loop_in(changes["model_file"]) if "model_file" in changes else supervisor.loop
        settings = Settings(self.given | dict(changes), loop.model, self._joints)
        for outlet in self._commander.outlets:
            outlet.check(settings.envelopes)
        old_timeout = supervisor.rules.output_timeout
        loop.configure(**settings.tuning)
        if loop is supervisor.loop:
            supervisor.follow(settings.rules)
        else:
            supervisor.replace(loop, settings.rules)  # the last thing that can be refused
        for outlet in self._commander.outlets:
            outlet.adopt(settings.envelopes)
        if settings.rules.output_timeout != old_timeout:
            self.destroy_timer(self._watchdog)
            self._watchdog = self._start_watchdog()
        self._adopt(settings)
        return settings.values

    def close(self) -> None:
        commands = self._supervisor.shut_down()
        if commands is not None:
            self._commander.send_last(commands)
        if self._loading:
            self._loading.cancel()
        if self._action:
            self._action.close()

    def _adopt(self, settings: Settings) -> None:
        if self._action:
            self._action.goals.defaults = settings.tolerances
        self._status.announce(settings)

    def _on_description(self) -> None:
        before, self._joints = self._joints, self._description.joints
        try:
            self.show(self.reconfigure({}))
        except NicError as error:
            self._joints = before
            self.get_logger().error(f"The limits in robot_description are not applied: {error}")

    def _awaits_description(self) -> bool:
        """Say whether the URDF is on its way, so that the first move should wait for its limits."""
        return time.monotonic() < self._describe_by and self._description.awaited

    def _on_set(self, respond: Callable[[Any, Answer], None], request: Any, answer: Answer) -> None:
        """Answer a set of parameters: at once, or when the model that it names has been read."""
        paths = [p.value.string_value for p in request.parameters if p.name == "model_file"]
        if paths:
            self._waiting.append((paths[-1], functools.partial(respond, request, answer)))
            self._go_on_loading()
        else:
            respond(request, answer)

    def _go_on_loading(self) -> None:
        if self._loading and self._loading.done:
            self._waiting.popleft()[1]()
            self._loading = None
        if self._waiting and not self._loading:
            self._loading = Loading(self._waiting[0][0])

    def _loop_in(self, path: str) -> Loop:
        if self._loading and self._loading.path == path:
            return self._loading.loop()
        return Loop(load_model(path), wait=False)

    def _start_watchdog(self) -> Any:
        period = min(TICK * self._supervisor.rules.output_timeout, _LONGEST_TICK)
        return self.every(period, self._on_tick)

    def _on_reference(self, values: list[Any], _message: Any, _newer: int) -> None:
        supervisor, now = self._supervisor, self._now()
        place, first = next(each for each in enumerate(values) if each[1] is not None)
        if isinstance(first, Empty):
            supervisor.brake(now)
        elif not isinstance(first, Trajectory):
            supervisor.on_reference(values, now)
        else:
            try:
                supervisor.on_trajectory(first, now, self._lead())
            except DataError as error:
                next(r for r in self._references if place in r.port.places).refuse(error)

    def _lead(self) -> float:
        """Return by how much the supervisor's clock is ahead of the stamps'."""
        return 0.0 if self.is_simulated else self._now() - self.now()

    def _serve_goals(self) -> None:
        if self._action and self._action.is_due:
            self._action.serve(self._now(), self._lead())

    def _on_sensed(self, readings: Readings, _message: Any, newer: int) -> None:
        now = self._now()
        if not now or not self._commander.is_open:  # there is no clock yet, or nowhere to send to
            return
        supervisor = self._supervisor
        if not supervisor.steps and self._awaits_description():
            return
        steps, started = supervisor.steps, time.perf_counter()
        safe = supervisor.on_sensed(readings, now, newer)
        seconds = time.perf_counter() - started
        self._stop_with(safe)
        if supervisor.steps != steps:
            self._status.record(seconds)
            self._serve_goals()  # just after a command, there is the most time until the next
            supervisor.prepare()

    def _on_tick(self) -> None:
        if self._supervisor.is_overdue(self._now()):  # or is it waiting in the queue?
            for listener in (*self._references, *self._sensors):
                listener.drain()
        self._stop_with(self._supervisor.tick(self._now()))
        if not self._supervisor.is_commanding:
            self._commander.release()
        patience = min(_GATHERING, self._supervisor.sampler.sample_time / 5)
        self._sensors[0].patience = patience if self._supervisor.hold > 1 else 0.0
        self._go_on_loading()
        if self._now() - self._supervisor.stepped_at > _LONGEST_TICK or self.is_simulated:
            self._serve_goals()

    def _on_enable(self, request: Any, response: Any) -> Any:
        self._stop_with(self._supervisor.enable(request.data, self._now()))
        response.success, response.message = True, self._supervisor.state.value
        return response

    def _stop_with(self, safe: Commands | None) -> None:
        """Send what an event of the supervisor returned, and report its state."""
        if safe is not None:
            self._commander.send(safe, safe=True)
        if self._supervisor.state is not self._status.state:
            self._status.state_changed()
            self._serve_goals()


def _respond(callback: Callable[[Any, Any], Any], kind: Any, request: Any, answer: Answer) -> None:
    answer(callback(request, kind.Response()))
