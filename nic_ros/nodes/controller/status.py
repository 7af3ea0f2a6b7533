"""What nic_controller says of itself: the log, /diagnostics, and topics to plot."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Sequence
from typing import Any

from nic_ros.control.supervision.health import Health
from nic_ros.control.supervision.supervisor import State, Supervisor
from nic_ros.nodes.common.base import NicNode
from nic_ros.nodes.common.diagnostics import ERROR, OK, WARN, Diagnostics
from nic_ros.nodes.controller.settings import Settings
from nic_ros.nodes.topics.commander import Commander
from nic_ros.nodes.topics.listener import Listener
from nic_ros.nodes.topics.plain import kind_for, message_of

_PERIOD = 1.0
_CLOCK_PATIENCE = 1.5  # seconds of wall time
_REMINDER = 30.0  # seconds before the log has the same warning again
_MOSTLY = 0.5
_DISCOVERY = 3.5  # seconds for the graph to show the other nodes: Fast DDS announces them every 3
_OFF_RATE = 0.07  # a share of the rate that jitter does not explain


class Status:
    def __init__(
        self,
        node: NicNode,
        supervisor: Supervisor,
        sensors: Sequence[Listener],
        references: Sequence[Listener],
        commander: Commander,
    ) -> None:
        self._node, self._supervisor = node, supervisor
        self._sensors, self._references, self._outlets = sensors, references, commander.outlets
        self.state = supervisor.state
        self._diagnostics = Diagnostics(node)
        kind = kind_for(len(supervisor.references))
        self._error = node.create_publisher(kind, "~/error", 10)
        self._prediction = node.create_publisher(kind, "~/prediction", 10)
        self._plotted = False
        self._acted: set[tuple[str, int]] = set()  # the limits that have, since the last report
        self._limiting = ""
        self._health = Health(supervisor.loop)
        self._figures = self._health.summary()
        self._announced: Settings | None = None
        self._logged: dict[str, float] = {}
        self._clock_seen = (node.now(), time.monotonic())
        self._started = time.monotonic()
        self._causes: list[str] = []
        node.every(_PERIOD, self._report)

    def announce(self, settings: Settings) -> None:
        """Log the settings now in force, and any new doubt about them."""
        before, self._announced = self._announced, settings
        model, values = settings.model, settings.values
        if before is None or before.model is not model:
            self._health = Health(self._supervisor.loop)
            heard, sent = (_topics(links) for links in (self._sensors, self._outlets))
            self._node.get_logger().info(
                f"{values['model_file']}: {heard} to {sent} every {model.sample_time:g} s, "
                f"commands from {values['u_min']} to {values['u_max']}, "
                f"safe command {values['safe_command']}."
            )
        taken = settings.of_the_urdf.taken
        if taken and (before is None or taken != before.of_the_urdf.taken):
            self._node.get_logger().info(f"From robot_description: {'; '.join(taken)}.")
        for warning in settings.warnings:
            if before is None or warning not in before.warnings:
                self._node.get_logger().warning(warning)

    def record(self, seconds: float) -> None:
        """Take note of a step."""
        supervisor = self._supervisor
        loop, ys, errors = supervisor.loop, supervisor.sensed.values, []
        for reference, y, output in zip(
            supervisor.references, ys, loop.model.outputs, strict=False
        ):
            error, wrap = reference.current - y, output.channel.wrap
            errors.append(math.remainder(error, wrap) if wrap else error)
        self._health.record(errors, seconds)
        self._acted.update(supervisor.limiting)
        if self._plotted:
            misses = loop.prediction_error[: len(errors)]
            self._error.publish(message_of(errors))
            self._prediction.publish(message_of([y - e for y, e in zip(ys, misses, strict=False)]))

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
        self._figures, names = self._health.summary(), self._supervisor.names
        self._limiting = ", ".join(f"{limit} of {names[i]}" for limit, i in sorted(self._acted))
        self._acted.clear()
        self._plotted = any(p.get_subscription_count() for p in (self._error, self._prediction))
        now = time.monotonic()
        if self._node.now() != self._clock_seen[0]:
            self._clock_seen = (self._node.now(), now)
        self._causes = list(self._find_causes()) if now - self._started > _DISCOVERY else []
        self._logged = {text: at for text, at in self._logged.items() if now - at < _REMINDER}
        for warning in self._warnings():
            if warning not in self._logged:
                self._logged[warning] = now
                self._node.get_logger().warning(warning)
        self._publish()

    def _publish(self) -> None:
        supervisor = self._supervisor
        level, text = self._describe_state()
        listeners = (*self._sensors, *self._references)
        links = (*listeners, *self._outlets)
        problems = [f"{link.role}: {link.problem}" for link in links if link.problem]
        warnings = self._warnings() + (self._announced.warnings if self._announced else [])
        warnings += [listener.refusal for listener in listeners if listener.refusal]
        level = max(level, ERROR if problems else WARN if warnings else OK)
        counts = {
            "steps": supervisor.steps,
            "late_samples": supervisor.late,
            "invalid_values": supervisor.invalid,
            "skipped_messages": sum(listener.skipped for listener in listeners),
        }
        loop = supervisor.loop
        estimates = {
            "gain_estimate": loop.gain_estimate,
            "delay_estimate": loop.delay_estimate,
            "backed_off": str(loop.backed_off).lower(),
            "limiting": self._limiting or "none",
            "step": loop.step_kind,
        }
        values = {"state": supervisor.state.value, **self._figures, **estimates, **counts}
        self._diagnostics.publish(level, " ".join([text, *problems, *warnings]), values)

    def _describe_state(self) -> tuple[bytes, str]:
        supervisor, state = self._supervisor, self._supervisor.state
        title = state.value.capitalize()
        if state is State.STOPPED:
            return ERROR, f"{title}: {supervisor.fault}. Call ~/enable with true to go on."
        if state is State.WRONG_RATE:
            return ERROR, f"{title}: {supervisor.sampler.mismatch}"
        if awaited := self._awaited():
            failed = state is State.NO_OUTPUT and supervisor.steps
            return ERROR if failed else WARN, f"{title} on {awaited[0].topic}."
        if state is State.PAST_LIMITS and (i := supervisor.too_far_out) is not None:
            return WARN, (
                f"{title}: {supervisor.names[i]} is at {supervisor.sensed.values[i]:g}, and its "
                f"limits are {supervisor.rules.y_min[i]:g} and {supervisor.rules.y_max[i]:g}. "
                "Move it back, or widen y_min and y_max."
            )
        if state is State.CONTROLLING and self._limiting:
            return OK, f"{title}, held back by {self._limiting}."
        return OK, f"{title}."

    def _awaited(self) -> tuple[Listener, int] | None:
        """Return the listener and the place of the signal that control waits for, if it does."""
        supervisor = self._supervisor
        if supervisor.state is State.NO_OUTPUT:
            listeners, place = self._sensors, supervisor.sensed.missing or 0
        elif supervisor.state is State.NO_REFERENCE:
            listeners, place = self._references, supervisor.unreferenced or 0
        else:
            return None
        return next(listener for listener in listeners if place in listener.port.places), place

    def _find_causes(self) -> Iterator[str]:
        """Yield what the graph shows to be wrong with the wiring."""
        awaited = self._awaited()
        if awaited and not awaited[0].problem and (why := awaited[0].why_silent(awaited[1])):
            yield why
        for outlet in self._outlets:
            if not (outlet.connected or outlet.problem):
                yield outlet.why_alone()
            in_charge = self._supervisor.state in (State.CONTROLLING, State.STOPPED)
            if in_charge and (rivals := outlet.rivals()):
                yield (
                    f"Another node publishes {outlet.topic} too: {', '.join(rivals)}. "
                    "The machine obeys whichever spoke last, so stop one of them."
                )

    def _warnings(self) -> list[str]:
        supervisor, figures = self._supervisor, self._figures
        stuck = time.monotonic() - self._clock_seen[1] > _CLOCK_PATIENCE
        warnings = list(self._causes)
        if stuck and self._node.now() == self._clock_seen[0]:
            warnings.append("use_sim_time is set, but /clock is missing or has stopped.")
        if supervisor.state is not State.CONTROLLING:
            return warnings
        pace = "faster" if supervisor.sampler.excess > 0 else "slower"
        conditions = {
            f"The sensor's rate is over {_OFF_RATE:.0%} {pace} than the model's "
            f"{1 / supervisor.sampler.sample_time:.4g} Hz. Control stops past rate_tolerance.": (
                abs(supervisor.sampler.excess) > _OFF_RATE
            ),
            "The outputs arrive in bursts, so the loop is calmer and slower than it could be.": (
                supervisor.hold > 1
            ),
            "The loop began to oscillate, and has backed off. If that lasts, record it again.": (
                supervisor.loop.backed_off
            ),
            "The prediction error has outgrown the identified one: the plant has changed.": (
                self._health.plant_changed and self._is_wired_well()
            ),
            "The output is outside the recorded range.": (
                max(figures["outside_recorded_range"]) > _MOSTLY
            ),
            "The command is mostly on a bound.": max(figures["saturation"]) > _MOSTLY,
        }
        rules = supervisor.rules
        ends = zip(
            supervisor.names, supervisor.sensed.values, rules.y_min, rules.y_max, strict=False
        )
        warnings += [
            f"{name} is outside its limits, {low:g} and {high:g}. It stops if it goes further out."
            for name, y, low, high in ends
            if y < low or y > high
        ]
        return warnings + [text for text, applies in conditions.items() if applies]

    def _is_wired_well(self) -> bool:
        return all(outlet.connected and not outlet.rivals() for outlet in self._outlets)


def _topics(links: Sequence[Any]) -> str:
    return ", ".join(link.topic for link in links)
