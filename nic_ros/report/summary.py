"""What `nic identify` says of a model, the verdict first."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from nic_ros.identification.tuning.margins import MOST_DELAY, MOST_GAIN
from nic_ros.model.channel import Channel, Range
from nic_ros.model.model import Model
from nic_ros.model.settings import Margins
from nic_ros.model.signals import Sensor
from nic_ros.report.equation import equations
from nic_ros.report.studies import rms_errors
from nic_ros.report.wording import Table, amount, columns, count, name_of, with_short_names
from nic_ros.simulation.closed_loop import Run

SHORT_EQUATION = 8  # terms


def headline(model: Model) -> str:
    return "Fit to run" if model.verdict.ok else "Not fit to run"


def facts(model: Model) -> dict[str, str]:
    """Return the main figures, by their labels. Several signals leave theirs to `signal_tables`."""
    seconds = model.horizon * model.sample_time
    found = {"Margins": _margins(model.margins, model.decimation)}
    if not math.isnan(model.fast_margins.gain) and model.fast_margins != model.margins:
        fast = _margins(model.fast_margins, model.decimation)
        found["Fast margins"] = f"{fast}, once it has learnt today's machine"
    found["Horizon"] = f"{count(model.horizon, 'sample')} ({seconds:.4g} s)"
    if len(model.commands + model.sensors) == 2:
        (command,), (output,) = model.commands, model.outputs
        near, share, far = _errors(output)
        found["Held-out error"] = f"{near} RMS one sample ahead ({share} of the range)"
        if model.horizon > 1:
            found["Held-out error"] += f", {far} over the horizon"
        found["Command limits"] = _span(command.limits, command.channel, 6)
        if command.dead_zone.half:
            zone = _span(command.dead_zone, command.channel)
            found["Dead zone"] = f"{zone}; the equation takes what is left of a command past it"
    free = [output for i, output in enumerate(model.outputs) if not model.has_range(i)]
    if free:
        names = ", ".join(name_of(output.channel) for output in free)
        found["Beyond its range"] = f"the model holds at any position of {names}"
    found["Fitted to"] = f"{count(model.samples, 'sample')}, one every {model.sample_time:.4g} s"
    return found


def signal_tables(model: Model) -> list[Table]:
    """Return a table for each role, with a row for each signal. One loop has none."""
    if len(model.commands + model.sensors) == 2:
        return []
    commands = [["Command", "Limits"]]
    commands += [[name_of(c.channel), _span(c.limits, c.channel, 6)] for c in model.commands]
    if any(command.dead_zone.half for command in model.commands):
        commands[0].append("Dead zone")
        for row, c in zip(commands[1:], model.commands, strict=True):
            row.append(_span(c.dead_zone, c.channel) if c.dead_zone.half else "none")
    outputs = [["Output", "Held-out RMS error", "Of its range", "Over the horizon"]]
    outputs += [[name_of(output.channel), *_errors(output)] for output in model.outputs]
    measured = [["Measured", "Found to be"]]
    read = {v.column for e in model.equations.values() for v in e.variables if v.signal == "y"}
    for i, sensor in enumerate(model.measured, len(model.outputs)):
        role = "a disturbance, fed forward" if sensor.equation is None else "a state, fed back"
        measured.append([name_of(sensor.channel), role if i in read else "of no effect"])
    return [table for table in (commands, outputs, measured) if table[1:]]


def loop_table(model: Model, loops: Mapping[str, Run]) -> Table:
    """Return each output's tracking error in each scenario."""
    errors = zip(model.outputs, *map(rms_errors, loops.values()), strict=True)
    rows = ([name_of(o.channel), *(amount(e, o.channel) for e in own)] for o, *own in errors)
    return [["RMS error", *map(str.capitalize, loops)], *rows]


def _errors(output: Sensor) -> tuple[str, str, str]:
    share = f"{100 * output.rmse / (2 * output.recorded.half):.2g}%"
    return amount(output.rmse, output.channel), share, amount(output.horizon_rmse, output.channel)


def _span(span: Range, channel: Channel, digits: int = 3) -> str:
    return f"{span.low:.{digits}g} to {span.high:.{digits}g} {channel.unit}".rstrip()


def _margins(margins: Margins, decimation: int) -> str:
    gain, delay, peak = margins.gain, margins.delay, margins.sensitivity_peak
    if math.isnan(gain):
        return "not known"
    if gain <= 1:
        return "none: the linearised loop is unstable"
    gain_text = f"over {MOST_GAIN:g}" if gain >= MOST_GAIN else f"{gain:.3g}"
    delay_text = f"{'over ' * (delay >= MOST_DELAY * decimation)}{delay:.3g}"
    return f"gain {gain_text} up and down, delay {delay_text} samples, sensitivity peak {peak:.3g}"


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
    return columns([(f"{label}:", value) for label, value in rows.items()], gap=1)


def summary(model: Model, notes: Sequence[str], files: dict[str, str], next_step: str) -> str:
    """Return the text for the terminal. `files` are the paths written, by their labels."""
    model = with_short_names(model)
    paragraphs = [
        verdict_lines(model),
        equations(model, SHORT_EQUATION if len(model.equations) < 3 else SHORT_EQUATION // 2),
        *map(columns, signal_tables(model)),
        aligned(facts(model) | files),
        note_lines(notes),
        [next_step],
    ]
    return "\n\n".join("\n".join(lines) for lines in paragraphs if lines)
