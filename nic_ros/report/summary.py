"""What `nic identify` says of a model, the verdict first."""

from __future__ import annotations

from collections.abc import Sequence

from nic_ros.model.model import Model
from nic_ros.report.equation import equation
from nic_ros.report.wording import amount, count

SHORT_EQUATION = 8  # terms


def headline(model: Model) -> str:
    return "Fit to run" if model.verdict.ok else "Not fit to run"


def facts(model: Model) -> dict[str, str]:
    """Return the main figures, by their labels."""
    share = 100 * model.rmse / (2 * model.y_range.half)
    error = f"{amount(model.rmse, model.output)} RMS one sample ahead ({share:.2g}% of the range)"
    if model.horizon > 1:
        error += f", {amount(model.horizon_rmse, model.output)} over the horizon"
    zone = f"{model.dead_zone.low:.3g} to {amount(model.dead_zone.high, model.command)}"
    crossed = {"Dead zone": f"{zone}; the equation takes what is left of a command past it"}
    return (crossed if model.dead_zone.half else {}) | {
        "Horizon": f"{count(model.horizon, 'sample')} ({model.horizon * model.sample_time:.4g} s)",
        "Held-out error": error,
        "Command limits": f"{model.u_min:g} to {model.u_max:g} {model.command.unit}".rstrip(),
        "Fitted to": f"{count(model.samples, 'sample')}, one every {model.sample_time:.4g} s",
    }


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
        equation(model, SHORT_EQUATION),
        aligned(facts(model) | files),
        note_lines(notes),
        [next_step],
    ]
    return "\n\n".join("\n".join(lines) for lines in paragraphs if lines)
