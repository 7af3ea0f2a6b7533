"""What `nic identify` says of a model, the verdict first."""

from __future__ import annotations

import math
from collections.abc import Sequence

from nic_ros.identification.tuning.margins import MOST_DELAY, MOST_GAIN
from nic_ros.model.model import Model
from nic_ros.model.signals import Command, Sensor
from nic_ros.report.equation import equations
from nic_ros.report.wording import amount, count, name_of

SHORT_EQUATION = 8  # terms


def headline(model: Model) -> str:
    return "Fit to run" if model.verdict.ok else "Not fit to run"


def facts(model: Model) -> dict[str, str]:
    """Return the main figures, by their labels."""
    found = {"Margins": margins(model)}
    found["Horizon"] = (
        f"{count(model.horizon, 'sample')} ({model.horizon * model.sample_time:.4g} s)"
    )
    for output in model.outputs:
        share = 100 * output.rmse / (2 * output.recorded.half)
        error = (
            f"{amount(output.rmse, output.channel)} RMS one sample ahead ({share:.2g}% of the "
            "range)"
        )
        if model.horizon > 1:
            error += f", {amount(output.horizon_rmse, output.channel)} over the horizon"
        found[label("Held-out error", output, model.outputs)] = error
    for command in model.commands:
        limits, zone, channel = command.limits, command.dead_zone, command.channel
        text = f"{limits.low:g} to {limits.high:g} {channel.unit}".rstrip()
        found[label("Command limits", command, model.commands)] = text
        if zone.half:
            text = (
                f"{zone.low:.3g} to {amount(zone.high, channel)}; the equation takes what is left "
                "of a command past it"
            )
            found[label("Dead zone", command, model.commands)] = text
    for sensor in model.measured:
        role = "a disturbance, fed forward" if sensor.equation is None else "a state, fed back"
        found[f"Measured, {name_of(sensor.channel)}"] = role
    found["Fitted to"] = f"{count(model.samples, 'sample')}, one every {model.sample_time:.4g} s"
    return found


def margins(model: Model) -> str:
    gain, delay, peak = model.margins.gain, model.margins.delay, model.margins.sensitivity_peak
    if math.isnan(gain):
        return "not known"
    if gain <= 1:
        return "none: the linearised loop is unstable"
    gain_text = f"over {MOST_GAIN:g}" if gain >= MOST_GAIN else f"{gain:.3g}"
    delay_text = f"{'over ' * (delay >= MOST_DELAY * model.decimation)}{delay:.3g}"
    return f"gain {gain_text} up and down, delay {delay_text} samples, sensitivity peak {peak:.3g}"


def label(what: str, signal: Command | Sensor, among: Sequence[Command | Sensor]) -> str:
    return what if len(among) == 1 else f"{what}, {name_of(signal.channel)}"


def verdict_lines(model: Model) -> list[str]:
    return [
        f"Verdict: {headline(model).lower()}",
        *(f"  - {reason}" for reason in model.verdict.reasons),
        *(f"  Warning: {warning}" for warning in model.verdict.warnings),
    ]


def note_lines(notes: Sequence[str]) -> list[str]:
    return [f"Note: {note}" for note in notes]


def aligned(rows: dict[str, str]) -> list[str]:
    """Return one line for each label and value, with the values in a column."""
    width = max(map(len, rows)) + 2
    return [f"{label + ':':<{width}}{value}" for label, value in rows.items()]


def summary(model: Model, notes: Sequence[str], files: dict[str, str], next_step: str) -> str:
    """Return the text for the terminal. `files` are the paths written, by their labels."""
    paragraphs = [
        verdict_lines(model),
        equations(model, SHORT_EQUATION if len(model.equations) < 3 else SHORT_EQUATION // 2),
        aligned(facts(model) | files),
        note_lines(notes),
        [next_step],
    ]
    return "\n\n".join("\n".join(lines) for lines in paragraphs if lines)
