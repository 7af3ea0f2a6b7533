"""Deciding whether a model is fit to run. Each check yields what is wrong and what to change."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from nic_ros.identification.options import Options
from nic_ros.identification.structure.survey import FULL_BAND, Survey
from nic_ros.identification.tuning.loop_faults import BY_DEAD_ZONE, hunting, loop_fault
from nic_ros.identification.tuning.rehearsal import Rehearsal
from nic_ros.identification.validation.forecast import forecast, rms
from nic_ros.identification.validation.scoring import refit_early
from nic_ros.identification.validation.stability import sample_time_advice
from nic_ros.model.model import Model
from nic_ros.model.polynomial import COMMAND, Array
from nic_ros.model.verdict import Verdict

FEWEST_CHANGES = 5  # of the command
ONE_TONE = 0.95  # the share of the command's power at one frequency
MOST_UNEXPLAINED = 0.9  # error with the command over error without it
MOST_ERROR = 0.6  # held-out error over the output's spread
MOST_DRIFT = 0.3  # the same over the response time, if it is also far above the fitted error
MOST_DECAY = 3.0  # held-out error over fitted error
FEWEST_RESTS = 12  # of 81 levels across the recorded outputs
CLEAR = 20.0  # the spread of those levels over the noise
_SETTINGS = ("order", "command_lags", "degree", "rho", "mu_rate", "offset_gain", "decimation")


def judge(model: Model, survey: Survey, rehearsal: Rehearsal, options: Options) -> Verdict:
    """Return the verdict. A fault in the recording hides the faults that only follow from it."""
    reasons = list(_excitation(survey.scaled.u))
    reasons = reasons or list(_drift(model, survey, rehearsal.response_time))
    reasons = reasons or list(_authority(model, survey))
    reasons = reasons or [
        *_prediction(model, survey),
        *_closed_loop(model, rehearsal, options),
        *_conditions(model),
    ]
    warnings = [*_warnings(model, survey, options), *_limits_of_speed(model, rehearsal)]
    if not reasons and any(hunting(rehearsal, law) for law in _laws(model)):
        warnings.append(
            "The command may hunt where it has little effect, as in a dead zone. If that matters, "
            "keep the references clear of that level, or compensate the actuator."
        )
    return Verdict(not reasons, tuple(reasons), tuple(warnings))


def _excitation(u: Array) -> Iterator[str]:
    known = u[~np.isnan(u)]
    changes = np.count_nonzero(np.diff(known))
    if changes < FEWEST_CHANGES:
        yield (
            f"The excitation is poor: the command changes only {changes} times. Record again with "
            "dozens of steps of mixed sizes and lengths."
        )
    elif _is_one_tone(known):
        yield (
            "The excitation is poor: the command is a single sinusoid, which shows the plant at "
            "one frequency only. Record again with random steps, a multisine or a chirp."
        )


def _is_one_tone(u: Array) -> bool:
    power = np.abs(np.fft.rfft((u - u.mean()) * np.hanning(len(u)))) ** 2
    peak = int(power.argmax())
    return peak >= 2 and bool(power[peak - 2 : peak + 3].sum() > ONE_TONE * power.sum())


def _authority(model: Model, survey: Survey) -> Iterator[str]:
    if survey.unexplained > MOST_UNEXPLAINED:
        yield (
            "The output seems unrelated to the command: knowing the command takes only "
            f"{max(1 - survey.unexplained, 0):.0%} off the held-out prediction error. Check that "
            "these are the right signals and that the actuator was on, or use larger commands."
        )
    elif not any(COMMAND in term for term in model.predictor.terms) or (
        model.horizon <= survey.latency
    ):
        late = f": the output first answers after {survey.latency + 1} samples"
        yield (
            f"The command has no effect within the horizon of {model.horizon}"
            f"{late if model.horizon <= survey.latency else ''}. {_looking_further(model)}"
        )


def _prediction(model: Model, survey: Survey) -> Iterator[str]:
    one_step = model.rmse / model.y_range.half / float(np.nanstd(survey.y))
    if not one_step < MOST_ERROR:
        yield (
            f"The model predicts held-out data poorly: its error is {one_step:.0%} of the output's "
            "spread. Record for longer and with larger commands, against less noise, and leave the "
            "order and the degree to the search."
        )


def _drift(model: Model, survey: Survey, response_time: int) -> Iterator[str]:
    u, y, spread = survey.u, survey.y, float(np.nanstd(survey.y))
    early, end = refit_early(model.one_step, u, y)
    errors = forecast(early, u, y, response_time) - y
    fitted, held_out = rms(errors[: end.start]), rms(errors[end])
    if held_out > max(MOST_DECAY * fitted, MOST_DRIFT * spread):
        yield (
            "The end of the recording does not behave as the rest does: held-out predictions are "
            f"off by {held_out / spread:.0%} of the output's spread. Record again under steady "
            "conditions, visiting the whole range several times."
        )


def _closed_loop(model: Model, rehearsal: Rehearsal, options: Options) -> Iterator[str]:
    # A resonance swings far past what can be held, so a narrow range will do if it is clear.
    clear = len(rehearsal.rests) > 2 and rehearsal.spread > CLEAR * rehearsal.simulators[0].noise
    if len(rehearsal.rests) < FEWEST_RESTS and not clear:
        yield (
            "No steady command within the limits can hold the output at the levels recorded. Widen "
            "u_min and u_max, or record with longer steps, so that the lasting effect shows."
        )
        return
    for law in _laws(model):
        if fault := loop_fault(rehearsal, law, firm=law is not model):
            yield f"In simulation the closed loop {fault}. {_loop_remedy(fault, options, model)}"
            return


def _laws(model: Model) -> list[Model]:
    """Return the model, and one that meets set-points with its law for previews, as that must."""
    rate, damping = model.mu_rate * model.preview_rate_share, model.preview_damping
    firm = replace(model, weights=model.preview_weights, mu_rate=rate, damping=damping)
    return [model] if firm == model else [model, firm]


def _loop_remedy(fault: str, options: Options, model: Model) -> str:
    if options.method == "paper" or options.horizon:
        return _looking_further(model)
    if pinned := [name for name in _SETTINGS if getattr(options, name) is not None]:
        return f"Leave {' and '.join(pinned)} to the search."
    if fault == BY_DEAD_ZONE:
        return "Compensate the dead zone in the actuator's driver, and record again."
    return "Record for longer, with sharp steps, both short and long, over the whole range."


def _looking_further(model: Model) -> str:
    if model.method == "paper":
        return "Use the method 'auto', which looks further ahead, or a longer sample time."
    return "Raise the horizon, or leave it to the search."


def _conditions(model: Model) -> Iterator[str]:
    if not model.gamma_y < 1:
        yield (
            f"The paper's first condition fails: gamma_y is {model.gamma_y:.2f}, not below 1, so "
            "the model's error depends too strongly on the output. Raise the order, the degree, "
            "rho or the noise bound."
        )
    elif model.method == "paper" and not model.loop_gain < 1 - model.gamma_y:
        yield f"{_second_condition(model)} {_looking_further(model)}"


def _second_condition(model: Model) -> str:
    return (
        f"The paper's second condition fails: Gamma_y is {model.loop_gain:.2f}, not below "
        f"1 - gamma_y = {1 - model.gamma_y:.2f}."
    )


def _warnings(model: Model, survey: Survey, options: Options) -> Iterator[str]:
    if model.glitches:
        times = ", ".join(f"{time:g}" for time in model.glitches[:5])
        more = ", ..." if len(model.glitches) > 5 else ""
        yield f"Glitches in the output were left out: {len(model.glitches)}, at {times}{more} s."
    for rail in model.rails:
        yield f"The output saturates at {rail:g}. Those samples were left out: keep clear of it."
    if model.decimation > 1:
        yield (
            f"The model has a longer sample time than the recording, {model.sample_time:g} s: "
            f"its controller steps once in {model.decimation} outputs."
        )
    if model.method == "auto" and survey.bandwidth < FULL_BAND:
        hertz = survey.bandwidth / model.sample_time
        yield (
            f"The command is smooth, and shows nothing above {hertz:.2g} Hz, so the controller is "
            "cautious. A recording with sharp steps would track better."
        )
    if len(np.unique(survey.scaled.u[~np.isnan(survey.u)])) == 2:
        yield "The command took two levels only, so the model assumes a straight line between them."
    recorded = model.recorded_commands
    if max(recorded.low - model.u_min, model.u_max - recorded.high) > 0.2 * recorded.half:
        yield (
            f"The limits reach well past the recorded commands, {recorded.low:g} to "
            f"{recorded.high:g}. Beyond those, the model is a guess."
        )
    if options.noise_bound and model.epsilon > 1.01 * options.noise_bound:
        yield f"The recording refutes the noise bound, so {model.epsilon:.3g} was used instead."
    if model.method == "auto" and 0 < 1 - model.gamma_y <= model.loop_gain:
        yield f"{_second_condition(model)} It is only sufficient, so the simulations decide."
    if model.method == "paper" and (advice := sample_time_advice(model, survey.y)):
        yield advice


def _limits_of_speed(model: Model, rehearsal: Rehearsal) -> Iterator[str]:
    rival = rehearsal.simulators[-1]
    limits = {
        "actuator": rival.slew * model.u_range.half,
        "output": rival.speed * model.y_range.half,
    }
    for what, step in limits.items():
        if step < math.inf:
            yield (
                f"The {what} seems to move by {step / model.sample_time:.2g} a second at most, so "
                "the controller is cautious. A recording with smaller steps would track better."
            )
