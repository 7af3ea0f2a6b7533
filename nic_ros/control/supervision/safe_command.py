"""What stops a machine: 0 for a speed or an effort, and `hold` for a position servo.

Either is dangerous in the other's place. So the signals' names and the model's static gain are
both asked, and where they disagree, or neither knows, the user must say.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple

import numpy as np

from nic_ros.control.supervision.rules import HOLD
from nic_ros.errors import ConfigError
from nic_ros.model.model import Model
from nic_ros.model.polynomial import Array

_SAG = 0.15  # by which a servo's static gain may be off 1, with the error of a fit
_RUNS_AWAY = 5.0  # a scaled static gain that would take an output far out of its recorded range
_SECANT = 0.5  # of the recorded ranges, over which the static gain is taken
_TWIST_FIELD = re.compile(r":(twist\.)?(linear|angular)\.[xyz]$")


class Quantity(Enum):
    """What a signal is, with the words that say so in its name."""

    POSITION = r"positions?|pos|pose|angles?|orientation"
    DRIVE = r"velocity|velocities|vel|speeds?|twist|rpm|efforts?|torques?|forces?|wrench|voltage"


class Response(NamedTuple):
    """What a command that is held does to the output that it moves most."""

    output: int
    gain: float  # static, in the signals' units; infinite if the output does not settle

    @property
    def follows(self) -> bool:
        """Whether the output settles at the command."""
        return abs(self.gain - 1) < _SAG

    @property
    def settles(self) -> bool:
        return 0 < abs(self.gain) < np.inf


def quantity_of(name: str) -> Quantity | None:
    """Return what TOPIC[:FIELD], or a column's name, says of a signal. The field goes first."""
    topic, _, field = re.sub(r"\[.*?\]", "", name).partition(":")  # a joint's name says nothing
    if _TWIST_FIELD.search(name):
        return Quantity.DRIVE
    for part in (field, topic):
        words = [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+", part)]
        found = [kind for kind in Quantity if any(re.fullmatch(kind.value, w) for w in words)]
        if found:
            return None if found[1:] else found[0]
    return None


def responses_of(model: Model) -> list[Response]:
    """Return each command's response, by the model."""
    gains, responses = _scaled_static_gains(model)[: len(model.outputs)], []
    halves = np.array([output.recorded.half for output in model.outputs])
    for scaled, command in zip(gains.T, model.commands, strict=True):
        i = int(np.abs(scaled).argmax())
        response = Response(i, float(scaled[i] * halves[i] / command.recorded.half))
        runs_away = abs(scaled[i]) > _RUNS_AWAY and not response.follows
        responses.append(Response(i, np.inf) if runs_away else response)
    return responses


def fitting_safe_command(
    command: str, outputs: Sequence[str], response: Response | None, low: float, high: float
) -> float | str:
    """Return the safe command of a user who gave none, or raise ConfigError with both choices.

    `command` and `outputs` are names. With no model, `response` is None.
    """
    if _TWIST_FIELD.search(command):
        return 0.0  # wherever the bounds lie
    sent = quantity_of(command)
    moved = {quantity_of(name) for name in ([outputs[response.output]] if response else outputs)}
    follows = bool(response and response.follows)
    runs_away = bool(response and not response.settles)
    doubt = ""
    if sent is Quantity.POSITION:
        if not runs_away:
            return HOLD
        doubt = "its name says that it is a position, but the output does not settle under it"
    elif follows and Quantity.POSITION in moved:
        if sent is None:
            return HOLD
        doubt = "its name says that it is a speed or an effort, but a position settles at it"
    elif sent is None and Quantity.POSITION in moved and not runs_away:
        doubt = "it moves a position, and nothing shows whether it is a servo's target"
    elif sent is None and follows and Quantity.DRIVE not in moved:
        doubt = "the output settles at it, as at the target of a position servo or of a speed loop"
    nearest = min(max(0.0, low), high)
    if not doubt and abs(nearest) > (high - low) / 2:  # as of a pulse width, from 1000 to 2000
        doubt = f"0 is far outside its bounds, {low:g} and {high:g}"
    if doubt:
        stop = "the number that stops it" if nearest else "0"
        raise ConfigError(
            f"what stops {command} safely is not known: {doubt}. Set safe_command to {HOLD} for "
            f"a position servo, or to {stop} for a speed or an effort."
        )
    return nearest


def is_servo(command: str, outputs: Sequence[str], response: Response) -> bool:
    """Say whether a command that a stop holds is a target, at which its output comes to rest."""
    named = Quantity.POSITION in (quantity_of(command), quantity_of(outputs[response.output]))
    return response.follows or (response.settles and named)


def checked_safe_command(given: float | str, command: str, low: float, high: float) -> float | str:
    """Return a safe command that the user gave. It is never moved into the bounds."""
    if isinstance(given, str) or low <= given <= high:
        return given
    if given == 0 and _TWIST_FIELD.search(command):
        return 0.0
    raise ConfigError(
        f"safe_command ({given:g}) must lie between u_min ({low:g}) and u_max ({high:g}). "
        "Change it, or widen the bounds."
    )


def _scaled_static_gains(model: Model) -> Array:
    """Return (sensors, commands): how far each sensor settles for a move of each command."""
    sensors, past = len(model.sensors), model.past
    moves = _SECANT * np.eye(sensors + len(model.commands))
    steady = np.repeat(np.vstack([moves, -moves]), past, axis=0)
    y, u, rows = steady[:, :sensors], steady[:, sensors:], np.arange(past - 1, len(steady), past)
    slopes = np.zeros((sensors, len(moves)))  # of the next sample of each sensor
    for i, equation in model.equations.items():
        up, down = np.split(equation.evaluate(u, y, rows), 2)
        slopes[i] = (up - down) / (2 * _SECANT)
    leak = (1 + 1e-9) * np.eye(sensors) - slopes[:, :sensors]  # an integrator's is not quite 0
    return np.asarray(np.linalg.lstsq(leak, slopes[:, sensors:], rcond=1e-15)[0], dtype=float)
