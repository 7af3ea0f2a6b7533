"""From a data set to a model with its verdict."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from nic_ros.control.loop import Setting, one_each
from nic_ros.data.dataset import Dataset
from nic_ros.errors import ConfigError
from nic_ros.identification.fit.equations import fitted
from nic_ros.identification.fit.paper import check_structure
from nic_ros.identification.options import Options, Progress
from nic_ros.identification.preprocess.oversampling import well_sampled
from nic_ros.identification.preprocess.runaway import before_runaway
from nic_ros.identification.preprocess.scaling import Scaled
from nic_ros.identification.structure.excitation import is_brief
from nic_ros.identification.structure.search import Selected, search
from nic_ros.identification.tuning.closed_loop import loop_fault
from nic_ros.identification.tuning.operating_points import OperatingRange, centred, operating_range
from nic_ros.identification.tuning.steps import Steps
from nic_ros.identification.tuning.tuner import Evidence, Outcome, tune
from nic_ros.identification.tuning.uncertainty import uncertainty_of
from nic_ros.identification.validation.figures import with_figures
from nic_ros.identification.validation.scoring import equations_of
from nic_ros.identification.validation.verdict import judge
from nic_ros.model.channel import Range
from nic_ros.model.model import Model


def identify(
    data: Dataset,
    *,
    method: str = "auto",
    u_min: Setting = None,
    u_max: Setting = None,
    gain_margin: float = Options.gain_margin,
    delay_margin: float = Options.delay_margin,
    order: int | None = None,
    command_lags: int | None = None,
    degree: int | None = None,
    horizon: int | None = None,
    noise_bound: float | None = None,
    rho: float | None = None,
    mu_rate: float | None = None,
    offset_gain: float | None = None,
    decimation: int | None = None,
    progress: Progress | None = None,
) -> Model:
    """Fit a model, tune its loop and judge both. Whatever is left as None is chosen from the data.

    Raises NicError for data that cannot be fitted. A fit that should not be run is returned, with
    `verdict.ok` false. docs/python.md describes each argument.
    """
    options = Options(
        method=method,
        gain_margin=gain_margin,
        delay_margin=delay_margin,
        order=order,
        command_lags=command_lags,
        degree=degree,
        horizon=horizon,
        noise_bound=noise_bound,
        rho=rho,
        mu_rate=mu_rate,
        offset_gain=offset_gain,
        decimation=decimation,
    )
    _check(data, options)
    report: Progress = progress or (lambda stage, share: None)

    report("Looking for glitches", 0.0)
    data, runaway = before_runaway(data) if method == "auto" else (data, None)
    factor, scaled = well_sampled(data, options)
    limits = _limits(data, scaled, u_min, u_max)

    report("Choosing the terms", 0.05)
    # What is pinned holds for the model. The best equations stand for the plant in its checks.
    best = search(scaled, len(data.outputs), Options(method=method))
    pinned = method == "auto" and (order or command_lags or degree)
    chosen = search(scaled, len(data.outputs), options) if pinned else best

    report("Solving the linear programs", 0.3)
    model = fitted(data, factor, chosen, limits, options, report)

    report("Tuning for the margins", 0.45 if method == "auto" else 0.8)
    better = best if pinned or method == "paper" else None
    model, operations, outcomes = _tuned(model, chosen, better, options)

    report("Judging the model", 0.85)
    model = with_figures(model, chosen.scaled, operations)
    verdict = judge(model, best, runaway, operations, outcomes, options)
    report("Done", 1.0)
    return replace(model, verdict=verdict)


def _check(data: Dataset, options: Options) -> None:
    if not isinstance(data, Dataset):
        raise ConfigError("identify needs a Dataset: make one with Dataset.from_arrays.")
    if options.method == "paper":
        if len(data.commands) + len(data.outputs) + len(data.measured) > 2:
            raise ConfigError(
                "the paper's method has one command and one output, and no measured signal. "
                "Use the method 'auto' for several."
            )
        check_structure(options.order or 1, options.degree or 1, len(data))


def _limits(data: Dataset, scaled: Scaled, u_min: Setting, u_max: Setting) -> list[Range]:
    recorded = scaled.u_ranges
    lows = [r.low for r in recorded] if u_min is None else one_each("u_min", u_min, len(recorded))
    highs = [r.high for r in recorded] if u_max is None else one_each("u_max", u_max, len(recorded))
    for channel, span, low, high in zip(data.commands, recorded, lows, highs, strict=True):
        of = f" of {channel.name}" if len(recorded) > 1 else ""
        for name, value in (("u_min", low), ("u_max", high)):
            if not np.isfinite(value):
                raise ConfigError(f"{name}{of} must be a finite number, not {value!r}.")
        if not max(low, span.low) < min(high, span.high):
            raise ConfigError(
                f"u_min{of} ({low:g}) must be below u_max ({high:g}), and they must overlap the "
                f"recorded commands, {span.low:g} to {span.high:g}."
            )
    return list(map(Range, lows, highs))


def _tuned(
    model: Model, chosen: Selected, better: Selected | None, options: Options
) -> tuple[Model, list[OperatingRange], list[Outcome]]:
    """Return the model, and for each block where it can stand and how its loop came out.

    The equations of a `better` selection, if there is one, stand for the plant in simulation.
    """
    u, y = chosen.scaled.u, chosen.scaled.y
    operations = [operating_range(model, block, u, y) for block in model.blocks]
    outcomes = [Outcome()] * len(operations)
    for n, (block, operation) in enumerate(zip(model.blocks, operations, strict=True)):
        if not operation.points:
            continue
        if options.method == "auto":
            model = centred(model, block, operation, u, y)
        truth = (
            {i: e.polynomial for i, e in better.equations.items()} if better else model.equations
        )
        if options.method == "auto":
            equations = equations_of(model)
            uncertainties = {i: uncertainty_of(i, equations[i], u, y) for i in block.sensors}
            evidence = Evidence(operation.points, truth, uncertainties, is_brief(u))
            model, outcomes[n] = tune(model, n, evidence, options)
        else:
            outcomes[n] = Outcome(
                1.0, loop_fault(model, block, Steps(model, block, operation.points, truth), None)
            )
    return model, operations, outcomes
