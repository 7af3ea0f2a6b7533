"""Closed-loop validation: long steps on the model, and on perturbed models within the margins."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nic_ros.identification.tuning.search import Limits
from nic_ros.identification.tuning.steps import SIZES, Steps
from nic_ros.model.model import Model
from nic_ros.model.polynomial import Array
from nic_ros.model.settings import Block
from nic_ros.simulation.closed_loop import Run
from nic_ros.simulation.rig import Change

STRETCH = 4  # a step lasts this many times as long as it should need
# Errors are over the spread of the set-points, and commands over their range. Of two swings, the
# first is too much if it lasts, and the second even if it is dying away.
OUTPUT_SWINGS = (0.05, 0.15)
COMMAND_SWINGS = (0.3, 0.6)  # where it has little effect, a command must move far to do anything
HUNTING = 0.3  # the widest swing of the output that counts as surviving
SMALLER = (
    0.4  # the size of the steps that a weaker or later machine must survive without adaptation
)
OUT_OF_REACH = "saturates on large steps"
MOST_SETTLED_ERROR = 0.25
MOST_NOISY_ERROR = 0.6
MOST_NOISY_ACTIVITY = 0.1


class Fault(NamedTuple):
    what: str  # completes "the closed loop ..."
    change: Change
    mild: bool = False  # only without adaptation, and the loop survives all but large steps
    limited: bool = True  # a command met a limit in that run


def loop_fault(model: Model, block: Block, steps: Steps, kept: Limits | None) -> Fault | None:
    """Return the worst fault of a block's loop, or None."""
    if not np.isfinite(steps.run(block, Change(), streamed=True).error):
        return Fault("diverges", Change())
    if kept and _keeps_shaking(model, block, steps):
        return Fault("keeps shaking its command once that has swung between its limits", Change())
    return _worst_fault(model, block, steps, kept)


def _keeps_shaking(model: Model, block: Block, steps: Steps) -> bool:
    """A quick law can be stable for small commands only, and steps do not provoke it."""
    run = steps.after_a_shake(block)
    if not np.isfinite(run.error):  # an unstable machine may be lost to the shake itself
        return False
    changes = np.abs(np.diff(run.u[-steps.hold // 2 :], axis=0)) / _spans(model, block)
    return bool(changes.mean(axis=0).max() > MOST_NOISY_ACTIVITY)


def _spans(model: Model, block: Block) -> Array:
    return np.array([2 * model.commands[j].limits.half for j in block.commands])


def _worst_fault(
    model: Model,
    block: Block,
    steps: Steps,
    kept: Limits | None,
) -> Fault | None:
    spans = _spans(model, block)
    halves = np.array([model.outputs[i].recorded.half for i in block.outputs])
    reachable = len(block.commands) >= len(block.outputs)
    mild = None
    for change, adapt, noisy in _cases(kept):
        run = steps.run(block, change, adapt=adapt, noisy=noisy, stretch=STRETCH)
        weaker_or_later = kept and change in (Change(1 / kept.gain), Change(delay=kept.delay))
        if not np.isfinite(run.error) and weaker_or_later and not adapt:
            # The limits hold an unstable machine in a smaller region if it is weaker or later.
            run = steps.run(block, change, adapt=False, noisy=False, stretch=STRETCH, size=SMALLER)
            mild = Fault(OUT_OF_REACH, change, mild=True)
        if not np.isfinite(run.error):
            return Fault("diverges", change)
        errors, commands = _by_step(run, halves, spans)
        if not reachable:
            errors = errors - errors[-1].mean(axis=1, keepdims=True)
        if (
            what := _noisy_fault(errors, commands)
            if noisy
            else _quiet_fault(errors, commands, change)
        ):
            survives = (
                swings(errors[-1]).max() < HUNTING
                and swings(commands[-1]).max() < COMMAND_SWINGS[1]
            )
            if adapt or change == Change() or not survives:
                return Fault(what, change, limited=_meets_a_limit(run, model, block))
            mild = mild or Fault(what, change, mild=True)
    return mild


def _meets_a_limit(run: Run, model: Model, block: Block) -> bool:
    limits = [model.commands[j].limits for j in block.commands]
    return any(
        ((u <= own.low) | (u >= own.high)).any() for u, own in zip(run.u.T, limits, strict=True)
    )


def _cases(kept: Limits | None) -> Iterator[tuple[Change, bool, bool]]:
    """Yield each change, with whether the loop adapts and whether there is noise."""
    yield Change(), False, False
    yield Change(), True, True
    if kept is not None:
        yield Change(delay=kept.delay), False, False
        for gain in (kept.gain, 1 / kept.gain):
            yield Change(gain=gain), False, False
            yield Change(gain=gain, delay=kept.together * kept.delay), True, False


def _by_step(run: Run, halves: Array, spans: Array) -> tuple[Array, Array]:
    """Return the errors and the commands as (the last two quarters, steps, samples, signals)."""

    spread = halves * (run.r.std(axis=0) / halves).max()

    def quarters(values: Array) -> Array:
        steps = values.reshape(len(SIZES), -1, values.shape[1])
        quarter = steps.shape[1] // 4
        # The last sample of a step already answers the next.
        return np.array([steps[:, -2 * quarter - 1 : -quarter - 1], steps[:, -quarter - 1 : -1]])

    return quarters((run.y - run.r) / spread), quarters(run.u / spans)


def _quiet_fault(errors: Array, commands: Array, change: Change) -> str | None:
    nominal = change == Change()  # at a margin any loop rings, so only a wide swing counts there
    if _rings(errors, OUTPUT_SWINGS[not nominal], OUTPUT_SWINGS[1]) or _rings(
        commands, *COMMAND_SWINGS
    ):
        return "rings"
    # A weaker machine may lack the strength for the furthest set-points, which is no loop's fault.
    if nominal and np.abs(errors[-1]).mean(axis=1).max() > MOST_SETTLED_ERROR:
        return "does not reach its set-points"
    return None


def _noisy_fault(errors: Array, commands: Array) -> str | None:
    if (
        np.sqrt(np.mean(np.diff(commands[-1], axis=1) ** 2, axis=(0, 1))).max()
        > MOST_NOISY_ACTIVITY
    ):
        return "chatters under the recorded noise"
    if np.sqrt(np.mean(errors[-1] ** 2)) > MOST_NOISY_ERROR:
        return "cannot hold a set-point against the recorded noise"
    return None


def _rings(quarters: Array, lasting: float, largest: float) -> bool:
    before, last = map(swings, quarters)
    return bool(np.any(last > np.minimum(np.maximum(0.6 * before, lasting), largest)))


def swings(values: Array) -> Array:
    """Return how far the values go both up and down along axis 1. A slow approach does not."""
    fall = (np.maximum.accumulate(values, axis=1) - values).max(axis=1)
    rise = (values - np.minimum.accumulate(values, axis=1)).max(axis=1)
    return np.asarray(np.minimum(fall, rise))
