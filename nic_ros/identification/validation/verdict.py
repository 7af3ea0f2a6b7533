"""Deciding whether a model is fit to run. Each check yields what is wrong and what to change."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from nic_ros.identification.options import Options
from nic_ros.identification.preprocess.runaway import Runaway
from nic_ros.identification.structure.excitation import is_fed_back
from nic_ros.identification.structure.search import Selected
from nic_ros.identification.tuning.closed_loop import OUT_OF_REACH, Fault
from nic_ros.identification.tuning.operating_points import OperatingRange
from nic_ros.identification.tuning.tuner import Outcome, asked
from nic_ros.identification.validation import recording
from nic_ros.identification.validation.recording import called
from nic_ros.identification.validation.robustness import Robustness
from nic_ros.identification.validation.scoring import equations_of
from nic_ros.identification.validation.shape import unexplained_load
from nic_ros.identification.validation.warnings import warnings_of
from nic_ros.model.model import Model
from nic_ros.model.settings import Block
from nic_ros.model.verdict import Verdict
from nic_ros.simulation.rig import Change

NARROWEST = 0.15  # of the recorded outputs, the share that steady commands must be able to hold
CLEAR = 60.0  # or else how wide that part is, in deviations of the noise
LEAST_APART = 0.03  # of the outputs' range: how far slow commands take them in every direction
_SLOW = np.exp(0.003j)
_ASK_FOR_THOSE = "Ask for those with gain_margin and delay_margin, if they are enough."
_RECORD_MORE = "Record for longer, with sharp steps, both short and long, over the whole range."
_SETTINGS = ("order", "command_lags", "degree", "rho", "mu_rate", "offset_gain", "decimation")


def judge(
    model: Model,
    selected: Selected,
    runaway: Runaway | None,
    operations: Sequence[OperatingRange],
    outcomes: Sequence[Outcome],
    options: Options,
) -> Verdict:
    """Return the verdict. A fault in the recording hides the faults that only follow from it."""
    u, y = selected.scaled.u, selected.scaled.y
    loops = zip(model.blocks, operations, outcomes, strict=True)
    equations = equations_of(model)
    loads = [unexplained_load(model, i, equations[i], u, y) for i in range(len(model.outputs))]
    checks = (
        recording.independence(model, u),
        recording.echo(model, u, y),
        recording.alignment(model, u, y),
        recording.drift(model, u, y),
        recording.authority(model, selected),
        _latency(model, selected, options),
        _conditions_and(recording.prediction(model, y, loads), model),
        chain(*(_explained(model, *loop, selected, options) for loop in loops), _conditions(model)),
        _margins_reached(model, options),
    )
    reasons: list[str] = next(filter(None, map(list, checks)), [])
    warnings = list(warnings_of(model, selected, runaway, loads, options))
    if not reasons and (faults := [outcome.fault for outcome in outcomes if outcome.fault]):
        warnings.append(_without_adaptation(faults[0]))
    if not reasons and not all(outcome.together for outcome in outcomes):
        warnings.append(
            "The loop keeps the gain margin and the delay margin, but not both at once. Leave "
            "adapt on, or sample faster and with less latency."
        )
    return Verdict(not reasons, tuple(reasons), tuple(warnings))


def _conditions_and(reasons: Iterator[str], model: Model) -> Iterator[str]:
    """Yield any reasons, and then the paper's conditions that fail with them."""
    if found := list(reasons):
        yield from (*found, *_conditions(model))


def _explained(
    model: Model,
    block: Block,
    operation: OperatingRange,
    outcome: Outcome,
    selected: Selected,
    options: Options,
) -> Iterator[str]:
    """Yield what is wrong with a loop, or the cause of that in the recording."""
    u, y = selected.scaled.u, selected.scaled.y
    found = list(_loop(model, block, operation, outcome, options))
    # A model of one tone can be anything at other frequencies, and one of a controller anything.
    guessed = found and any(
        recording.is_one_tone(u[:, j])
        or (is_fed_back(u, y, j) and not _can_stand(model, block, operation))
        for j in block.commands
    )
    if outcome.uncertain or guessed or recording.is_too_short(block, u):
        found = [recording.uninformative(model, block.commands, u, y)]
    yield from found


def _without_adaptation(fault: Fault) -> str:
    if fault.what == OUT_OF_REACH:
        return (
            f"Without adaptation a large step may saturate the command and lose the machine"
            f"{_on(fault)}. Leave adapt on, keep steps small, or widen u_min and u_max."
        )
    return (
        f"Without adaptation the command may hunt where it has little effect{_on(fault)}. "
        "Leave adapt on, or keep the references clear of that level."
    )


def _margins_reached(model: Model, options: Options) -> Iterator[str]:
    """The search reads margins off frequency responses. The loop's poles have the last word."""
    gain, delay = model.margins.gain, model.margins.delay
    if model.adapts and min(gain - options.gain_margin, delay - options.delay_margin) < -0.01:
        yield (
            f"The loop keeps a gain margin of {gain:.2f} and a delay margin of {delay:.2f} only. "
            f"{_unpinning(options, model) or _ASK_FOR_THOSE}"
        )


def _latency(model: Model, selected: Selected, options: Options) -> Iterator[str]:
    latency = min(
        min(fit.structure.latencies.values(), default=0) for fit in selected.fits.values()
    )
    taps = [v for e in model.equations.values() for v in e.variables if v.signal == "u"]
    pinned = options.horizon or model.method == "paper"
    if pinned and (model.horizon <= latency or not any(-v.shift < model.horizon for v in taps)):
        late = f": the output first answers after {latency + 1} samples" * (
            model.horizon <= latency
        )
        yield (
            f"The command has no effect within the horizon of {model.horizon}{late}. "
            f"{_looking_further(model)}"
        )


def _loop(
    model: Model, block: Block, operation: OperatingRange, outcome: Outcome, options: Options
) -> Iterator[str]:
    """Yield the first thing that is wrong with one block's loop."""
    outputs = called("output", model.outputs, *block.outputs)
    of = f" of {outputs}" if len(model.blocks) > 1 else ""
    if together := _inseparable(model, block):
        yield (
            f"The commands cannot steer {called('output', model.outputs, *together)} apart: they "
            "only move together. Track one of them, and give the others as measured signals."
        )
    elif not _can_stand(model, block, operation):
        yield _cannot_stand(model, block, outputs)
    elif outcome.share != 1.0:
        yield _margins_missed(model, block, operation, outcome.share, options, of)
    elif (fault := outcome.fault) and not fault.mild:
        yield (
            f"In simulation the closed loop{of} {fault.what}{_on(fault)}. "
            f"{_loop_remedy(fault, options, model)}"
        )


def _inseparable(model: Model, block: Block) -> list[int]:
    count = len(block.outputs)
    if not 1 < count <= len(block.commands):
        return []
    signals = [*(("y", i) for i in block.sensors), *(("u", j) for j in block.commands)]
    slopes = np.zeros((len(block.sensors), len(signals)), complex)
    for row, i in zip(slopes, block.sensors, strict=True):
        for v, slope in model.equations[i].linear_part().items():
            if (v.signal, v.column) in signals:
                row[signals.index((v.signal, v.column))] += slope * _SLOW**v.shift
    own, pushed = np.hsplit(slopes, [len(slopes)])
    left, sizes, _ = np.linalg.svd(np.linalg.solve(_SLOW * np.eye(len(own)) - own, pushed)[:count])
    if sizes[-1] > LEAST_APART * min(sizes[0], 1.0):
        return []
    shares = np.abs(left[:, -1])
    return [i for i, share in zip(block.outputs, shares, strict=True) if share > 0.2 * shares.max()]


def _cannot_stand(model: Model, block: Block, outputs: str) -> str:
    """The limits are to blame only if they leave out much of what was recorded."""
    spans = ((model.commands[j].limits, model.commands[j].sent) for j in block.commands)
    if any(max(own.low - sent.low, sent.high - own.high) > sent.half / 4 for own, sent in spans):
        return (
            f"No steady command within the limits can hold {outputs} at the levels recorded. Widen "
            "u_min and u_max toward the recorded commands."
        )
    return (
        f"The recording shows no steady command that holds {outputs} at the levels recorded. "
        "Record with longer steps, so that the lasting effect shows."
    )


def _can_stand(model: Model, block: Block, operation: OperatingRange) -> bool:
    """A resonance swings far past what can be held, so a narrow range will do if it is clear."""
    noises = np.array(
        [model.outputs[i].noise / model.outputs[i].recorded.half for i in block.outputs]
    )
    wide = (operation.held > NARROWEST * operation.recorded) | (operation.held > CLEAR * noises)
    return len(operation.points) > 1 and bool(
        wide.any() if len(block.commands) < len(wide) else wide.all()
    )


def _margins_missed(
    model: Model,
    block: Block,
    operation: OperatingRange,
    share: float | None,
    options: Options,
    of: str,
) -> str:
    if remedy := _unpinning(options, model):
        return f"With what is pinned, no loop{of} keeps the margins. {remedy}"
    growth = Robustness(model, block, operation.points).growth()
    why, faster = "the plant changes too much across its range", "or identify a part of the range"
    if growth > 1.01:
        why = (
            f"the model is unstable and doubles an error in {math.log(2) / math.log(growth):.3g} "
            "samples"
        )
        faster = "or sample faster and with less latency"
    if share is None:
        return (
            f"No loop{of} is well damped with a calm command, since {why}, or the sensor is too "
            f"noisy. Record for longer, with sharp steps over the whole range, {faster}."
        )
    kept = asked(options, 1).share(share)
    gain, delay = math.floor(100 * kept.gain) / 100, math.floor(100 * kept.delay) / 100
    return (
        f"The loop{of} cannot keep a gain margin of {options.gain_margin:g} with a delay margin of "
        f"{options.delay_margin:g}, since {why}. It can keep {gain:g} with {delay:g}: ask for "
        f"those with gain_margin and delay_margin if they are enough, {faster}."
    )


def _on(fault: Fault) -> str:
    gain, delay = fault.change.gain, fault.change.delay
    parts = [f"{gain:.3g} times as strong"] * (gain != 1) + [f"{delay:.3g} samples later"] * (
        delay > 0
    )
    return f" on a plant {' and '.join(parts)}" if parts else ""


def _unpinning(options: Options, model: Model) -> str:
    if options.method == "paper" or options.horizon:
        return _looking_further(model)
    pinned = [name for name in _SETTINGS if getattr(options, name) is not None]
    return f"Leave {' and '.join(pinned)} to the search." if pinned else ""


def _loop_remedy(fault: Fault, options: Options, model: Model) -> str:
    if remedy := _unpinning(options, model):
        return remedy
    if fault.change != Change() and not fault.limited:
        return "Ask for smaller margins, or sample faster and with less latency."
    if fault.change != Change():
        return (
            "Large steps saturate the command there. Widen u_min and u_max, or ask for smaller "
            "margins."
        )
    return _RECORD_MORE


def _looking_further(model: Model) -> str:
    if model.method == "paper":
        return "Use the method 'auto', which looks further ahead, or a longer sample time."
    return "Raise the horizon, or leave it to the search."


def _conditions(model: Model) -> Iterator[str]:
    gamma_y = max(sensor.gamma_y for sensor in model.sensors)
    if not gamma_y < 1:
        yield (
            f"The paper's first condition fails: gamma_y is {gamma_y:.2f}, not below 1, so "
            "the model's error depends too strongly on the output. Raise the order, the degree, "
            "rho or the noise bound."
        )
    elif model.method == "paper" and not model.loop_gain < 1 - gamma_y:
        yield (
            f"The paper's second condition fails: Gamma_y is {model.loop_gain:.2f}, not below "
            f"1 - gamma_y = {1 - gamma_y:.2f}. {_looking_further(model)}"
        )
