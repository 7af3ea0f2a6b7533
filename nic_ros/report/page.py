"""The report: one HTML file that opens offline."""

from __future__ import annotations

import base64
import math

import jinja2
import numpy as np

from nic_ros.data.dataset import Dataset
from nic_ros.identification.validation.scoring import held_out, scaled_signals
from nic_ros.model.model import Model
from nic_ros.report import loop_plots, plots, studies
from nic_ros.report.equation import equations
from nic_ros.report.summary import SHORT_EQUATION, facts, headline, loop_table, signal_tables
from nic_ros.report.wording import amount, count, name_of, title_of, with_short_names
from nic_ros.simulation.fitted import plant_of

SHOWN_SAMPLES = 1500  # more held-out samples than this would blur into a band


def page(model: Model, data: Dataset, next_command: str | None) -> str:
    """Return the report on a model and the data set that it was fitted to."""
    signals, (time, u, y) = np.hstack(data.joined()), scaled_signals(model, data)
    given, model = model, with_short_names(model)
    covered, scored = studies.coverage(model, signals), held_out(model, time, u, y)
    loops, costs = studies.closed_loops(model, plant_of(model)), studies.mu_costs(model)
    pictures = {
        "recording": plots.recording(model, data, scored.time[0], "svg"),
        "coverage": plots.coverage(model, covered, signals, "svg"),
        "prediction": plots.prediction(model, scored, "svg", slice(SHOWN_SAMPLES)),
        "closed_loop": loop_plots.closed_loop(model, loops, model.sample_time, "svg"),
        "changed": loop_plots.changed_machines(model, studies.changed_machines(model), "svg"),
        "mu_cost": loop_plots.mu_cost(model, costs, "svg"),
    }
    if shapes := studies.loop_shapes(model, u, y):
        pictures["response"] = loop_plots.frequency_response(model, shapes, "svg")
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("nic_ros", "report"),
        autoescape=True,  # users' names stay text
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters.update(amount=amount, counted=count, name_of=name_of, title_of=title_of)
    return templates.get_template("page.html.jinja").render(
        model=model,
        given=given,
        several=len(model.commands) + len(model.sensors) > 2,
        headline=headline(model),
        facts=facts(model),
        signal_tables=signal_tables(model),
        notes=data.notes,
        next_command=next_command,
        short_equation=equations(model, SHORT_EQUATION),
        whole_equation=equations(model, digits=8),
        latencies=studies.latencies(model),
        covered=covered,
        bins=studies.BINS,
        held_out=len(scored.y),
        shown=SHOWN_SAMPLES,
        errors=loop_table(model, loops),
        costs=costs,
        infinity=math.inf,
        pictures={name: base64.b64encode(svg).decode() for name, svg in pictures.items()},
    )
