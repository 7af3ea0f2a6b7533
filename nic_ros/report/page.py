"""The report: one HTML file that opens offline."""

from __future__ import annotations

import base64
import math

import jinja2

from nic_ros.data.dataset import Dataset
from nic_ros.identification.validation.scoring import held_out
from nic_ros.model.model import Model
from nic_ros.report import plots, studies
from nic_ros.report.equation import equation
from nic_ros.report.summary import SHORT_EQUATION, facts, headline
from nic_ros.report.wording import amount, title_of
from nic_ros.simulation.fitted import plant_of

SHOWN_SAMPLES = 1500  # more held-out samples than this would blur into a band


def page(model: Model, data: Dataset, next_command: str | None) -> str:
    """Return the report on a model and the data set that it was fitted to."""
    covered = studies.coverage(model, data)
    scored = held_out(model, data)
    loops = studies.closed_loops(model, plant_of(model))
    costs = studies.mu_costs(model)
    pictures = {
        "recording": plots.recording(model, data, scored.time[0], "svg"),
        "coverage": plots.coverage(model, covered, "svg"),
        "prediction": plots.prediction(model, scored, "svg", slice(SHOWN_SAMPLES)),
        "closed_loop": plots.closed_loop(model, loops, model.sample_time, "svg"),
        "mu_cost": plots.mu_cost(model, costs, "svg"),
    }
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("nic_ros", "report"),
        autoescape=True,  # users' names stay text
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters.update(amount=amount, title_of=title_of)
    return templates.get_template("page.html.jinja").render(
        model=model,
        headline=headline(model),
        facts=facts(model),
        notes=data.notes,
        next_command=next_command,
        short_equation=equation(model, SHORT_EQUATION),
        whole_equation=equation(model, digits=8),
        covered=covered,
        bins=studies.BINS,
        held_out=len(scored.y),
        shown=SHOWN_SAMPLES,
        errors={scenario: studies.rms_error(loop) for scenario, loop in loops.items()},
        costs=costs,
        infinity=math.inf,
        pictures={name: base64.b64encode(svg).decode() for name, svg in pictures.items()},
    )
