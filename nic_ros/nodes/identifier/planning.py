"""From the parameters, and the robot's description, to the plan of an experiment."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any, NamedTuple

from nic_ros.control.experiment.plan import Excited, Plan, Watched
from nic_ros.control.supervision.rules import HOLD, check_order
from nic_ros.control.supervision.safe_command import Quantity, quantity_of
from nic_ros.data.signals import Signal
from nic_ros.data.urdf import Joint, joint_signal
from nic_ros.errors import ConfigError
from nic_ros.nodes.common import loop_parameters as loop
from nic_ros.nodes.common.parameters import for_each
from nic_ros.nodes.identifier.parameters import excited_role
from nic_ros.nodes.topics.ports import signals_in

# A joint's signals are in radians or metres, so these need no scale.
_SERVO_TRAVEL = 0.5  # from its start, with no bounds given: a description knows of no obstacle
_FREE_TRAVEL = 1.5  # from its start, for a joint that has no known limits
_SHARE = 0.25  # of a joint's range or top speed, which is used where no bounds are given
_CALIBRATION = 0.01  # of its range, by which a joint that rests on a stop may read past it


class Planned(NamedTuple):
    """A plan, and what it took from the description."""

    plan: Plan
    positions: list[Signal]  # of joints whose speed is an output. They follow `plan`'s outputs.
    wrap: Any  # the value of that parameter
    taken: list[str]


def planned(
    values: Mapping[str, Any], given: Mapping[str, Any], joints: Mapping[str, Joint]
) -> Planned:
    """Return the experiment that the parameters describe, or raise ConfigError.

    A joint's limit applies wherever no parameter is `given` for it.
    """
    outputs = signals_in("output", values["output"])
    plan, of_outputs = _typed(values, outputs), [_joint_of(y, joints) for y in outputs]
    wraps = [
        math.tau if joint and joint.continuous and quantity == "position" else 0.0
        for quantity, joint in of_outputs
    ]
    wrap = values["wrap"] if "wrap" in given or not any(wraps) else wraps
    if plan.passive:
        return Planned(plan, [], wrap, [])
    positions = [
        Signal(y.topic, y.field.replace("velocity", "position", 1))
        for y, (quantity, joint) in zip(outputs, of_outputs, strict=True)
        if quantity == "velocity" and joint and math.isfinite(joint.upper - joint.lower)
    ]
    positions = [y for y in positions if y not in outputs]
    watched = [
        *(_watched(y, *of, given) for y, of in zip(plan.outputs, of_outputs, strict=True)),
        *(_watched(Watched(), *_joint_of(y, joints), {}) for y in positions),
    ]
    signals = signals_in(role := excited_role(values), values[role])
    excited = []
    for index, (signal, typed) in enumerate(zip(signals, plan.signals, strict=True)):
        quantity, joint = _joint_of(signal, joints)
        if len(signals) == len(outputs) and not joint:  # an array's elements are not named
            joint = of_outputs[index][1]
            quantity = "position" if typed.servo else "velocity" * ("velocit" in signal.topic)
        excited.append(_excited(typed, quantity, joint, given) if joint else typed)
    taken = [
        *_changes(signals, plan.signals, excited),
        *_changes([*outputs, *positions], [*plan.outputs, *[Watched()] * len(positions)], watched),
    ]
    plan = replace(plan, signals=tuple(excited), outputs=tuple(watched))
    return Planned(plan, positions, wrap, taken)


def _changes(
    signals: list[Signal], typed: Sequence[Excited | Watched], final: Sequence[Excited | Watched]
) -> Iterator[str]:
    for signal, old, new in zip(signals, typed, final, strict=True):
        if (new.low, new.high) != (old.low, old.high):
            yield f"{signal} from {new.low:.4g} to {new.high:.4g}"
        if isinstance(old, Excited) and isinstance(new, Excited):
            if new.travel != old.travel:
                yield f"{signal} within {new.travel:.4g} of its start"
            if new.rate_limit != old.rate_limit:
                yield f"{signal} at up to {new.rate_limit:.4g} a second"


def _typed(values: Mapping[str, Any], outputs: list[Signal]) -> Plan:
    """Return the plan that the parameters alone give."""
    passive = values["excitation"] == "passive"
    if values["excited"] and passive:
        raise ConfigError(
            "excited is set, but the excitation is passive. Choose one, such as steps."
        )
    signals = signals_in(role := excited_role(values), values[role])
    what = "command" if role == "command" else "excited signal"
    lows, highs, rates = (
        for_each(name, values[name], len(signals), what)
        for name in ("u_min", "u_max", "rate_limit")
    )
    limits = [for_each(name, values[name], len(outputs), "output") for name in ("y_min", "y_max")]
    for_each("wrap", values["wrap"], len(outputs), "output")  # now, and not after the recording
    if values["method"] == "paper" and (
        outputs[1:] or values["measured"] or signals_in("command", values["command"])[1:]
    ):
        raise ConfigError("method paper fits one command and one output. Use auto.")
    check_order("u", lows, highs)
    if not (passive or all(map(math.isfinite, lows + highs)) or all(map(joint_signal, outputs))):
        raise ConfigError(f"excitation {values['excitation']} needs both u_min and u_max.")
    safe = loop.safe_commands(
        HOLD if passive and values["safe_command"] is None else values["safe_command"],
        list(map(str, signals)),
        list(map(str, outputs)),
        zip(lows, highs, strict=True),
        [None] * len(signals),  # there is no model yet
    )
    servos = [
        _is_servo(signal, u, outputs[index : index + 1], values["safe_command"] is not None)
        for index, (signal, u) in enumerate(zip(signals, safe, strict=True))
    ]
    plain = {field.name: values[field.name] for field in fields(Plan) if field.name in values}
    return Plan(
        signals=tuple(map(Excited, lows, highs, safe, rates, servos)),
        outputs=tuple(map(Watched, *limits)),
        **plain,
    )


def _is_servo(signal: Signal, safe: float | str, output: list[Signal], said: bool) -> bool | None:
    """Say whether a signal is a position servo's target, or return None if nothing does."""
    sent = quantity_of(str(signal))
    if not output or sent is Quantity.DRIVE:
        return safe == HOLD
    if safe == HOLD or sent is Quantity.POSITION:
        return True
    return False if said or quantity_of(str(output[0])) is Quantity.DRIVE else None


def _joint_of(signal: Signal, joints: Mapping[str, Joint]) -> tuple[str, Joint | None]:
    named = joint_signal(signal)
    return (named.quantity, joints.get(named.joint)) if named else ("", None)


def _watched(
    typed: Watched, quantity: str, joint: Joint | None, given: Mapping[str, Any]
) -> Watched:
    low, high = joint.bounds(quantity) if joint else (-math.inf, math.inf)
    if math.isfinite(high - low):
        low, high = low - _CALIBRATION * (high - low), high + _CALIBRATION * (high - low)
    elif quantity == "position" and not (
        given.keys() & {"y_min", "y_max"} or (joint and joint.continuous)
    ):
        return Watched(travel=_FREE_TRAVEL)
    return Watched(typed.low if "y_min" in given else low, typed.high if "y_max" in given else high)


def _excited(typed: Excited, quantity: str, joint: Joint, given: Mapping[str, Any]) -> Excited:
    """An effort gets no default, since no share of a joint's full effort suits every load."""
    low, high = -math.inf, math.inf
    if quantity == "velocity":
        low, high = -_SHARE * joint.speed, _SHARE * joint.speed
    elif quantity == "position" and typed.servo:
        low, high = joint.lower, joint.upper
        if not math.isfinite(typed.high - typed.low):
            typed = replace(typed, travel=min(_SERVO_TRAVEL, _SHARE * (high - low)))
        if "rate_limit" not in given and math.isfinite(joint.speed):
            typed = replace(typed, rate_limit=joint.speed)
    return replace(
        typed,
        low=typed.low if math.isfinite(typed.low) else low,
        high=typed.high if math.isfinite(typed.high) else high,
    )
