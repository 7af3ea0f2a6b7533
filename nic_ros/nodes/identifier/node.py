"""nic_identifier: wait, record, fit, and exit."""

from __future__ import annotations

import contextlib
import itertools
import math
import shlex
import time
from pathlib import Path
from typing import Any

from std_srvs.srv import Trigger

from nic_ros.data.bag.writer import check_bag_name
from nic_ros.data.signals import Signal
from nic_ros.data.urdf import joint_signal
from nic_ros.destinations import check_destinations
from nic_ros.errors import ConfigError, NicError
from nic_ros.export.model_files import check_model_files
from nic_ros.export.parameters import hand_over, parameters_path
from nic_ros.nodes.common.base import NicNode
from nic_ros.nodes.common.description import Description
from nic_ros.nodes.common.diagnostics import ERROR, OK, WARN, Diagnostics
from nic_ros.nodes.common.parameters import as_list, one_or_list
from nic_ros.nodes.common.rclpy_internals import Answer, answer_later
from nic_ros.nodes.identifier.fit import (
    FIT,
    NO_MODEL,
    NOT_FIT,
    Fit,
    fit_arguments,
    machine_settings,
)
from nic_ros.nodes.identifier.parameters import PARAMETERS
from nic_ros.nodes.identifier.planning import planned
from nic_ros.nodes.identifier.recorder import Recorder
from nic_ros.nodes.topics.ports import signals_in

_TICK = 0.02
_REPORT_PERIOD = 0.5
_REMINDER = 10.0  # seconds between warnings in the log
_LINGER = 0.1  # seconds for the last status to leave
_DISCOVERY = 1.5  # seconds within which a robot's description is expected to be found
_START_PATIENCE = 4.0  # seconds that ~/start waits for the topics before it refuses


class IdentifierNode(NicNode):
    """Runs one experiment. The exit code is that of `nic identify`, or 2 if there is no model."""

    def __init__(self) -> None:
        super().__init__("nic_identifier", PARAMETERS)
        self._recorder: Recorder | None = None
        self._fit: Fit | None = None
        self._description: Description | None = None
        self._discovered_by = time.monotonic() + _DISCOVERY
        self._requests: list[tuple[Answer, float]] = []  # calls of ~/start, with their deadlines
        self._quiet_until = time.monotonic() + _START_PATIENCE  # discovery takes a moment
        self._diagnostics = Diagnostics(self)
        model = Path(self.values["model_file"]).expanduser()
        self._bags = [Path(bag).expanduser() for bag in as_list(self.values["bag"])]
        self._bags = self._bags or [_dated_bag(model)]
        self._bag = ", ".join(map(str, self._bags))
        check_model_files(model, self._bags)
        absent = [bag for bag in self._bags if not _holds_anything(bag)]
        if absent and self._bags[1:]:
            raise ConfigError(f"a list in bag is only fitted, and there is no bag at {absent[0]}.")
        if not absent:
            self.declare(safe_command=self.given.get("safe_command", 0.0))
            self.get_logger().info(f"{self._bag} exists, so nothing is recorded or commanded.")
            self._start_fit()
        else:
            self._prepare_experiment(model, self._bags[0])
        self.every(_TICK, self._on_tick)
        self.every(_REPORT_PERIOD, self._report)

    def close(self) -> None:
        if self._recorder:
            self._recorder.close()
        if self._fit:
            self._fit.cancel()
        if self.exit_code is None and (self._fit or (self._recorder and self._recorder.outputs)):
            fault = self._recorder and self._recorder.fault
            self.get_logger().info(f"Interrupted{f': {fault}' if fault else '.'} {self._remedy()}")

    def _prepare_experiment(self, model: Path, bag: Path) -> None:
        self._planned = planned(self.values, self.given, {})
        plan = self._planned.plan
        check_bag_name(bag)
        check_destinations([bag / "recording.db3"], [])
        if bag.resolve() in (model.resolve(), *model.resolve().parents):
            raise ConfigError(f"model_file cannot be in the bag {bag}. Move one of them.")
        safe = self.given.get("safe_command", one_or_list([u.safe for u in plan.signals]))
        self.declare(bag=str(bag), safe_command=safe)
        self._recorder = Recorder(self, self._planned, bag)
        if any(map(joint_signal, signals_in("output", self.values["output"]))):
            self._description = Description(self, self._on_description)
        answer_later(self.create_service(Trigger, "~/start", self._on_start_now), self._on_start)
        self.create_service(Trigger, "~/stop", self._on_stop)
        what = "listen" if plan.passive else f"send {plan.excitation}"
        if not plan.passive:
            if "u_min" in self.given and "u_max" in self.given:
                what += f" from {self.values['u_min']} to {self.values['u_max']}"
            what += f" (safe command {safe})"
        call = f"ros2 service call {self.get_fully_qualified_name()}/start std_srvs/srv/Trigger"
        when = "It starts by itself." if self.values["autostart"] else f"To start: {call}"
        self.get_logger().info(f"Ready to {what} for {plan.duration:g} s. {when}")

    def _on_description(self) -> None:
        assert self._recorder and self._description
        old, new = self._planned, planned(self.values, self.given, self._description.joints)
        self._planned, experiment = new, self._recorder.experiment
        if new.plan == old.plan:
            return
        if experiment.started_at is None:
            self._recorder.follow(new)
        else:
            experiment.stop("robot_description has brought new limits. Run the node again.")
        if new.taken:
            self.get_logger().info(f"Limits from robot_description: {'; '.join(new.taken)}.")

    def _obstacle(self, recorder: Recorder) -> str | None:
        description = None if recorder.experiment.plan.passive else self._description
        early = time.monotonic() < self._discovered_by
        if description and not description.joints and (early or description.awaited):
            return "robot_description, with the joints' limits, may still come. Try again."
        return recorder.obstacle()

    def _on_start(self, _request: Any, answer: Answer) -> None:
        self._requests.append((answer, time.monotonic() + _START_PATIENCE))

    def _on_start_now(self, request: Any, response: Any) -> Any:
        """Answer ~/start with what is known now, where rclpy lets no answer wait."""
        assert self._recorder
        obstacle = self._obstacle(self._recorder)
        if not obstacle:
            self._on_start(request, lambda _response: None)
        response.success, response.message = not obstacle, obstacle or "starting"
        return response

    def _on_stop(self, _request: Any, response: Any) -> Any:
        assert self._recorder
        response.success = self._recorder.experiment.running
        response.message = "stopped" if response.success else "no experiment is running"
        self._recorder.stop()
        self.values["autostart"] = False
        self._answer_requests("~/stop was called.", math.inf)
        return response

    def _on_tick(self) -> None:
        recorder = self._recorder
        if self.exit_code is not None:
            return
        if recorder:
            recorder.tick()
            self._try_to_start(recorder)
        if self._fit:
            if self._fit.done:
                self._conclude(self._fit)
        elif recorder and recorder.finished:
            if recorder.fault:
                self._end(NO_MODEL, f"Stopped: {recorder.fault}", self._remedy())
            else:
                self._start_fit()

    def _try_to_start(self, recorder: Recorder) -> None:
        begun = recorder.experiment.started_at is not None
        if not (self._requests or (self.values["autostart"] and not begun)):
            return
        if obstacle := self._obstacle(recorder):
            self._answer_requests(obstacle, math.inf if begun else time.monotonic())
            return
        try:
            if not recorder.try_to_start():
                return
        except NicError as error:
            if not self._requests:
                raise
            self._answer_requests(str(error), math.inf)
            return
        self._answer_requests("", math.inf)
        self.get_logger().info(f"Recording into {self._bag}.")
        self._report()

    def _answer_requests(self, refusal: str, due_by: float) -> None:
        while self._requests and self._requests[0][1] <= due_by:
            answer, _ = self._requests.pop(0)
            message = refusal or f"recording into {self._bag}"
            answer(Trigger.Response(success=not refusal, message=message))
            if refusal:
                self.get_logger().warning(f"Not started: {refusal}")

    def _fit_arguments(self) -> list[str]:
        signals = {
            role: [self._as_recorded(signal) for signal in signals_in(role, self.values[role])]
            for role in ("command", "output", "measured")
        }
        wrap = self._planned.wrap if self._recorder else self.values["wrap"]
        return fit_arguments(self._bags, signals, self.values | {"wrap": wrap})

    def _as_recorded(self, signal: Signal) -> str:
        """Return a signal with the name that its topic would have live, if that is a valid one."""
        with contextlib.suppress(RuntimeError, ValueError):
            signal = Signal(self.resolve_topic_name(signal.topic), signal.field)
        return str(self._recorder.as_recorded(signal) if self._recorder else signal)

    def _start_fit(self) -> None:
        self.get_logger().info(f"Fitting {self._bag}.")
        self._fit = Fit(self._fit_arguments())
        self._report()

    def _conclude(self, fit: Fit) -> None:
        if fit.exit_code == NO_MODEL:
            self._end(NO_MODEL, f"The fit failed: {fit.error}", self._remedy())
            return
        print(fit.summary, flush=True)
        path = parameters_path(fit.model_file)
        if others := hand_over(path, machine_settings(self.given, self.values)):
            self.get_logger().warning(f"{path} differs from this node in {', '.join(others)}.")
        verdict = "fit" if fit.exit_code == FIT else "not fit"
        self._end(fit.exit_code, f"Wrote {fit.model_file}, which is {verdict} to run.")

    def _remedy(self) -> str:
        command = shlex.join(["nic", *self._fit_arguments()])
        if self._recorder and not self._recorder.outputs:
            return "Nothing was recorded."
        return f"The recording is kept in {self._bag}. To fit it: {command}"

    def _end(self, exit_code: int, message: str, remedy: str = "") -> None:
        self.finish(exit_code)
        logger = self.get_logger()
        if exit_code == FIT:
            logger.info(message)
        else:
            logger.error(f"{message} {remedy}".strip())
        level = {FIT: OK, NOT_FIT: WARN, NO_MODEL: ERROR}[exit_code]
        self._publish(level, "failed" if exit_code == NO_MODEL else "done", message)
        time.sleep(_LINGER)

    def _report(self) -> None:
        recorder = self._recorder
        if self.exit_code is not None:
            return
        if recorder is None or recorder.experiment.ended:
            if self._fit:
                self._publish(OK, "fitting", "Fitting.")
            return
        if recorder.experiment.running:
            progress = recorder.experiment.progress
            state, problem, message = "recording", recorder.warning(), f"Recording: {progress:.0%}."
        else:
            state, problem, message = "waiting", self._obstacle(recorder), "Waiting for ~/start."
        if problem:
            message = f"{state.capitalize()}: {problem}"
            if time.monotonic() > self._quiet_until:
                self._quiet_until = time.monotonic() + _REMINDER
                self.get_logger().warning(message)
        self._publish(WARN if problem else OK, state, message)

    def _publish(self, level: bytes, state: str, message: str) -> None:
        values: dict[str, object] = {"state": state, "bag": self._bag}
        if recorder := self._recorder:
            progress = recorder.experiment.progress
            values |= {"progress": progress, "outputs": recorder.outputs}
            values |= {"commands": recorder.commands}
        self._diagnostics.publish(level, message, values)


def _holds_anything(bag: Path) -> bool:
    return bag.is_file() or (bag.is_dir() and any(bag.iterdir()))


def _dated_bag(model: Path) -> Path:
    stem = f"{model.stem}_{time.strftime('%Y%m%d_%H%M%S')}"
    names = itertools.chain([stem], (f"{stem}_{n}" for n in itertools.count(2)))
    return next(path for name in names if not (path := model.parent / name).exists())
