"""What a recording cannot show. Each check yields what is wrong, and what to change."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from nic_ros.identification.options import Options
from nic_ros.identification.structure.dictionary import Structure
from nic_ros.identification.structure.excitation import is_brief, is_fed_back
from nic_ros.identification.structure.forecast import Equation, forecast, rms
from nic_ros.identification.structure.noise_filter import errors_of, least_squares
from nic_ros.identification.structure.rows import spread_rows
from nic_ros.identification.structure.search import Selected, best_equation
from nic_ros.identification.validation.scoring import equations_of, refit_early
from nic_ros.identification.validation.shape import TOO_LARGE
from nic_ros.model.model import Model
from nic_ros.model.polynomial import Array
from nic_ros.model.settings import Block
from nic_ros.model.signals import Command, Sensor

UNEXPLAINED = "The model does not explain the recording"
SAME_ROW = 0.6  # the correlation of an output's surprises with the command's changes in its row
ONE_TONE = 0.98  # of a command's power at one frequency. Small steps on a sweep leave it less.
LEAST_OWN = 0.08  # the share of a command's spread that the other commands must leave unexplained
MOST_UNEXPLAINED = 0.9  # error with the commands over error without them
EVIDENCE = 25.0  # a chi-square
MOST_ERROR = 0.6  # held-out error over the output's spread
MOST_DRIFT = 0.3  # the same over DRIFT_WINDOW, if it is also far above the fitted error
MOST_DECAY = 3.0  # held-out error over fitted error
DRIFT_WINDOW = 15
FEWEST_RESPONSES = 6  # of the loop's response times, in a recording of a few steps
_ECHO_LAGS = 5
_MOST_SAMPLES = 12_000


def called(kind: str, signals: Sequence[Command | Sensor], *columns: int) -> str:
    """Return "the output" if there is only one, and else "the outputs a and b"."""
    if len(signals) == 1:
        return f"the {kind}"
    *others, last = (signals[n].channel.name for n in columns)
    return f"the {kind}s {', '.join(others)} and {last}" if others else f"the {kind} {last}"


def sentence(text: str) -> str:
    return text[0].upper() + text[1:]


def independence(model: Model, u: Array) -> Iterator[str]:
    if together := _moved_together(u[~np.isnan(u).any(axis=1)]):
        yield (
            f"In the recording, {called('command', model.commands, *together)} moved together, so "
            "their effects cannot be told apart. Record again, and move each one by itself too."
        )


def echo(model: Model, u: Array, y: Array) -> Iterator[str]:
    """Look for an output that only ever repeats one of the last few commands."""
    for (j, command), (i, output) in product(enumerate(model.commands), enumerate(model.outputs)):
        sent, sensed = command.recorded.unscaled(u[:, j]), output.recorded.unscaled(y[:, i])
        recent = sliding_window_view(sent, _ECHO_LAGS)
        moved = np.ptp(recent, axis=1) > 0
        gaps = np.abs(recent - sensed[_ECHO_LAGS - 1 :, None]).min(axis=1)
        # A servo at rest may repeat its command, and a late machine the 0 before its first step.
        repeats = gaps < 1e-6 * command.recorded.half
        if moved.any() and min(repeats[moved].mean(), repeats[np.isfinite(gaps)].mean()) > 0.95:
            name = called("output", model.outputs, i)
            yield (
                f"{sentence(name)} is no measurement: it only repeats "
                f"{called('command', model.commands, j)}, as odometry does with open_loop: true. "
                "Record a signal that comes from a sensor."
            )


def alignment(model: Model, u: Array, y: Array) -> Iterator[str]:
    """Look for an output that answers the command in its own row.

    A controller also moves with its output, but against what the command does to it.
    """
    rows = spread_rows(u, y, model.past)
    for i, equation in equations_of(model).items():
        errors, slopes = equation.innovations(i, u, y, rows), equation.polynomial.linear_part()
        for j, command in enumerate(u.T):
            gain = sum(b for v, b in slopes.items() if (v.signal, v.column) == ("u", j))
            news = command[rows + 1] - command[rows]
            if np.sign(gain) * (errors @ news) > SAME_ROW * np.linalg.norm(errors) * np.linalg.norm(
                news
            ):
                yield (
                    f"Each row seems to hold {called('command', model.commands, j)} beside the "
                    "output that it caused, and the command must come first. Give --shift 1, or "
                    "in Python pair u[1:] with y[:-1]."
                )
                return


def is_too_short(block: Block, u: Array) -> bool:
    """Tell whether a few steps allow only a loop so slow that they show nothing at its pace."""
    response = block.response if block.adaptation else 0.0
    return is_brief(u) and len(u) < FEWEST_RESPONSES * response


def uninformative(model: Model, columns: Sequence[int], u: Array, y: Array) -> str:
    """Return why a recording leaves the effect of these commands uncertain."""
    for j in columns:
        name = called("command", model.commands, j)
        if is_fed_back(u, y, j):
            return (
                f"The recording was made under feedback: {name} mostly answers the output, so the "
                "machine cannot be told from its controller. Record again, and vary that "
                "controller's reference, with dozens of steps well above the noise."
            )
        if is_one_tone(u[:, j]):
            return (
                f"The excitation is poor: {name} is a single sinusoid, which shows the plant at "
                "one frequency only. Record again with random steps, a multisine or a chirp."
            )
    return (
        f"The excitation is poor: the recording leaves the effect of "
        f"{called('command', model.commands, *columns)} too uncertain for any loop. Record again "
        "with dozens of sharp steps of mixed sizes and lengths, well above the noise."
    )


def is_one_tone(command: Array) -> bool:
    u = command[~np.isnan(command)]
    power = np.abs(np.fft.rfft((u - u.mean()) * np.hanning(len(u)))) ** 2
    peak = int(power.argmax())
    return peak >= 2 and bool(power[peak - 2 : peak + 3].sum() > ONE_TONE * power.sum())


def _moved_together(u: Array) -> list[int]:
    """Return the first command that the others explain, with those that do."""
    standard = (u - u.mean(axis=0)) / u.std(axis=0)
    for j in range(u.shape[1] if u.shape[1] > 1 else 0):
        others = np.delete(np.arange(u.shape[1]), j)
        table = standard[:, [*others, j]]
        if errors_of(table).std() < LEAST_OWN:
            shares = np.abs(least_squares(table))
            return sorted([j, *others[shares > 0.2 * shares.max()].tolist()])
    return []


def drift(model: Model, u: Array, y: Array) -> Iterator[str]:
    if is_brief(u):  # each part of a few steps shows something else
        return
    early, end = refit_early(equations_of(model), u, y)
    parts = slice(min(end.start, _MOST_SAMPLES)), slice(end.start, end.start + _MOST_SAMPLES)
    before, after = (forecast(early, u[part], y[part], DRIFT_WINDOW) - y[part] for part in parts)
    for i in range(len(model.outputs)):
        held_out, spread = rms(after[:, i]), float(np.nanstd(y[:, i]))
        if held_out > max(MOST_DECAY * rms(before[:, i]), MOST_DRIFT * spread):
            yield (
                "The end of the recording does not behave as the rest does: held-out predictions "
                f"are off by {held_out / spread:.0%} of {called('output', model.outputs, i)}'s "
                "spread. Record again under steady conditions, visiting the whole range several "
                "times."
            )


def authority(model: Model, selected: Selected) -> Iterator[str]:
    commands = "the command" + "s" * (len(model.commands) > 1)
    u, y, columns = selected.scaled.u, selected.scaled.y, range(len(model.commands))
    # After a lone step the output runs on by itself, so there only the uncertainty can tell.
    for i in range(0 if is_brief(u) else len(model.outputs)):
        if (left := _unexplained(selected, i)) > MOST_UNEXPLAINED:
            if any(is_fed_back(u, y, j) or is_one_tone(u[:, j]) for j in columns):
                yield uninformative(model, columns, u, y)
                return
            name = called("output", model.outputs, i)
            yield (
                f"{sentence(name)} seems unrelated to {commands}: knowing {commands} "
                f"takes only {max(1 - left, 0):.0%} off the prediction error. Check that these are "
                "the right signals and that the actuator was on, or use larger commands."
            )
    read = {v.column for e in model.equations.values() for v in e.variables if v.signal == "u"}
    if len(model.commands) > 1 and (idle := sorted(set(range(len(model.commands))) - read)):
        yield (
            f"No output answers {called('command', model.commands, *idle)}. Check the name and "
            "that the actuator was on, use larger commands, or leave it out."
        )


def _unexplained(selected: Selected, i: int) -> float:
    """Return the error over that of a model without the commands, where they help most."""
    u, y, best = selected.scaled.u, selected.scaled.y, selected.fits[i]
    disturbances = tuple(k for k in best.structure.sensors if k not in selected.fits)
    alone = best_equation(selected.scaled, Structure(i, {}, disturbances), Options(degree=1))
    ratio = best.error / alone.error
    # Long windows are few, so one can gain by luck. Single steps must show the commands too.
    if not -2 * min(len(u), _MOST_SAMPLES) * np.log(ratio) > EVIDENCE:
        return max(ratio, 1.0) if ratio > MOST_UNEXPLAINED else ratio

    def error(equation: Equation, window: int) -> float:
        us, ys = u[:_MOST_SAMPLES], y[:_MOST_SAMPLES]
        found = rms(forecast({i: equation}, us, ys, window)[:, i] - ys[:, i])
        return float(np.clip(found, 1e-5, np.nanstd(y[:, i])))

    if ratio < MOST_UNEXPLAINED:
        return ratio
    return min(
        ratio, *(error(best.equation(u, y), n) / error(alone.equation(u, y), n) for n in (10, 100))
    )


def prediction(model: Model, y: Array, loads: Sequence[float]) -> Iterator[str]:
    """`loads` has each output's `unexplained_load`."""
    for i, (output, load) in enumerate(zip(model.outputs, loads, strict=True)):
        name = called("output", model.outputs, i)
        share = output.rmse / output.recorded.half / float(np.nanstd(y[:, i]))
        if not share < MOST_ERROR:
            yield (
                f"{UNEXPLAINED}: its held-out error is {share:.0%} of {name}'s spread. Record for "
                "longer and with larger commands, against less noise, and leave the order and the "
                "degree to the search."
            )
        elif load > TOO_LARGE:
            yield f"{UNEXPLAINED}: {wrong_shape(name, load)}"


def wrong_shape(output: str, load: float) -> str:
    return (
        f"its errors still depend on where {output} is, like a load of {load:.0%} of the command's "
        "reach. Leave the degree to the search, give an angle's period with --wrap, or record a "
        "part of the range."
    )
