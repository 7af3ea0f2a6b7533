"""From a data set to a model with its verdict."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from nic_ros.data.dataset import Dataset
from nic_ros.errors import ConfigError
from nic_ros.identification.fit.algorithm import Fit
from nic_ros.identification.fit.auto import fit_auto
from nic_ros.identification.fit.paper import PaperFit, check_structure, fit_paper
from nic_ros.identification.options import Options, Progress
from nic_ros.identification.preprocess.oversampling import oversampling
from nic_ros.identification.preprocess.scaling import Scaled, scale
from nic_ros.identification.structure.basis import spread_rows
from nic_ros.identification.structure.dead_zone import without_dead_zone
from nic_ros.identification.structure.survey import Survey
from nic_ros.identification.tuning.rehearsal import Rehearsal
from nic_ros.identification.tuning.simulators import simulators
from nic_ros.identification.tuning.tuner import tune
from nic_ros.identification.validation.forecast import forecast, rms
from nic_ros.identification.validation.scoring import refit_early
from nic_ros.identification.validation.stability import LoopGain
from nic_ros.identification.validation.verdict import judge
from nic_ros.model.model import Model
from nic_ros.model.polynomial import Polynomial

_FEWEST_DECIMATED = 300  # samples that a longer sample time must leave


def identify(
    data: Dataset,
    *,
    method: str = "auto",
    u_min: float | None = None,
    u_max: float | None = None,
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
    """Fit a model and judge it. Whatever is left as None is chosen from the data.

    Raises NicError for data that cannot be fitted. A fit that should not be run is returned, with
    `verdict.ok` false. docs/python.md describes each argument.
    """
    if not isinstance(data, Dataset):
        raise ConfigError("identify needs a Dataset: make one with Dataset.from_arrays.")
    if data.measured or not (data.scalar_command and data.scalar_output):
        raise ConfigError("identify takes one command and one output, and no measured signal.")
    options = Options(
        method=method,
        u_min=u_min,
        u_max=u_max,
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
    if options.method == "paper":
        check_structure(options.order or 1, options.degree or 1, len(data))
    report: Progress = progress or (lambda stage, share: None)
    report("Looking for glitches", 0.0)
    factor, scaled = _sample(data, options)
    model = _fit(data, factor, scaled, options, report)
    report("Done", 1.0)
    return model


def _sample(data: Dataset, options: Options) -> tuple[int, Scaled]:
    """Return the decimation, and the data under it."""
    factor = options.decimation or 1
    scaled = scale(data.decimated(factor))
    # What is pinned in samples would change its meaning with the sample time.
    pinned = options.decimation or options.order or options.command_lags or options.horizon
    if options.method == "auto" and not pinned:
        for _ in range(3):  # a plant that is far too slow cannot be timed at once
            longer = min(factor * oversampling(scaled.u, scaled.y), len(data) // _FEWEST_DECIMATED)
            if longer <= factor:
                break
            factor, scaled = longer, scale(data.decimated(longer))
    return factor, scaled


def _polynomial(
    survey: Survey, options: Options, report: Progress
) -> tuple[Polynomial, Fit | PaperFit]:
    """Return the one-step polynomial, and the constants with which it meets the constraints."""
    scaled = survey.scaled
    epsilon = None if options.noise_bound is None else options.noise_bound / scaled.y_range.half
    if options.method == "paper":
        found = fit_paper(
            scaled.u,
            scaled.y,
            order=options.order,
            degree=options.degree,
            epsilon=epsilon,
            rho=options.rho,
            progress=lambda stage, share: report(stage, 0.2 + 0.6 * share),
        )
        return found.polynomial, found
    if survey.smooth and options.horizon == 1:
        # Dither costs accuracy, which is what horizon 1 is pinned for. The simulators keep theirs.
        survey = Survey(scaled, dither=False)
    terms = survey.terms(options)
    report("Solving the linear programs", 0.2)
    fit = fit_auto(survey.u, survey.y, terms, epsilon, options.rho)
    one_step = Polynomial.sparse(terms, fit.coefficients)
    return one_step.tamed(scaled.u, scaled.y, spread_rows(scaled.u, scaled.y, one_step.past)), fit


def _fit(data: Dataset, factor: int, scaled: Scaled, options: Options, report: Progress) -> Model:
    limits = _limits(scaled, options)
    report("Screening structures", 0.05)
    survey = Survey(scaled)
    if options.method == "auto":
        survey = without_dead_zone(survey)
    scaled = survey.scaled
    u, y, y_half = scaled.u, scaled.y, scaled.y_range.half
    one_step, fit = _polynomial(survey, options, report)
    model = Model(
        method=options.method,
        sample_time=data.sample_time * factor,
        decimation=factor,
        command=data.commands[0],
        output=data.outputs[0],
        dead_zone=scaled.dead_zone,
        u_range=scaled.u_range,
        y_range=scaled.y_range,
        rails=scaled.rails,
        u_min=limits[0],
        u_max=limits[1],
        rho_u=float(np.nansum(scaled.u_range.unscaled(u) ** 2)),
        rho_y=float(np.nansum(scaled.y_range.unscaled(y) ** 2)),
        one_step=one_step,
        noise=survey.noise(one_step) * y_half,
        eta=fit.eta * y_half,
        rho=float(fit.rho),
        epsilon=fit.epsilon * y_half,
        gamma_y=fit.gamma_y,
        samples=int(np.count_nonzero(~np.isnan(y))),
        glitches=scaled.glitches,
    )
    rehearsal = Rehearsal(model, simulators(survey), y)
    if options.method == "auto":
        report("Tuning on simulators", 0.4)
        model = tune(model, rehearsal, options)
    report("Judging the model", 0.85)
    model = _measured(model, scaled)
    return replace(model, verdict=judge(model, survey, rehearsal, options))


def _limits(scaled: Scaled, options: Options) -> tuple[float, float]:
    recorded = scaled.u_range
    low = recorded.low if options.u_min is None else float(options.u_min)
    high = recorded.high if options.u_max is None else float(options.u_max)
    if not max(low, recorded.low) < min(high, recorded.high):
        raise ConfigError(
            f"u_min ({low:g}) must be below u_max ({high:g}), and they must overlap the recorded "
            f"commands, {recorded.low:g} to {recorded.high:g}."
        )
    return low, high


def _measured(model: Model, scaled: Scaled) -> Model:
    """Return the model with its held-out errors and the estimates of Gamma_y."""
    early, end = refit_early(model.one_step, scaled.u, scaled.y)
    u, y = scaled.u[end], scaled.y[end]
    rmse, horizon_rmse = (
        rms(forecast(early, u, y, window) - y) * model.y_range.half for window in (1, model.horizon)
    )
    gain = LoopGain(model, scaled.u, scaled.y)
    return replace(
        model, rmse=rmse, horizon_rmse=horizon_rmse, loop_gain=gain(0.0), mu_max=gain.largest_mu()
    )
