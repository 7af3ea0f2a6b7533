"""Tuning one block of a fitted model. docs/law.md explains it.

search for the law and the robust observer -> schedule, feed-forward and reference model
-> closed-loop validation, and where that fails a gentler loop
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nic_ros.identification.options import Options
from nic_ros.identification.structure.blocks import rollout_steps
from nic_ros.identification.tuning.closed_loop import OUT_OF_REACH, Fault, loop_fault
from nic_ros.identification.tuning.feed_forward import with_feed_forward
from nic_ros.identification.tuning.linear import Linearised
from nic_ros.identification.tuning.margins import radius
from nic_ros.identification.tuning.operating_points import OperatingPoint
from nic_ros.identification.tuning.reference_model import Candidates
from nic_ros.identification.tuning.schedule import observers
from nic_ros.identification.tuning.search import SLACK, Knobs, Limits, Pins, Search
from nic_ros.identification.tuning.steps import Steps
from nic_ros.identification.tuning.uncertainty import Uncertainty
from nic_ros.model.model import Model
from nic_ros.model.polynomial import Polynomial
from nic_ros.model.settings import MAX_DELAY, Adaptation, Block

WEAR = 0.4  # that a jump may cause, shared by the outputs: a command's squared moves over its range
GENTLER = (
    1.0,
    0.6,
    0.4,
    0.25,
)  # shares of the law's bandwidth, tried for as long as the loop rings
APART = 0.2  # of one margin stays while the other is used up, or the search would leap past both
# Tried until one can be kept: a share of the margins, and `Limits.together`.
CONCESSIONS = ((1.0, 1.0), *((s, APART) for s in (1.0, 0.75, 0.5, 0.25, 0.0)))
PEAK_TOGETHER = 12.0  # past this, both margins at once cost the loop most of its stiffness
UNSEEN_GAIN = 2.5  # what a brief recording adds to the gain margin
SEEN_GAIN = 0.03  # nor does it show the frequencies at which the scaled machine answers less
RUNAWAY, SAME_LEVEL = 1.01, 0.1  # the growth in a sample, and a scaled distance


class Evidence(NamedTuple):
    """What the recording says of a block."""

    points: Sequence[OperatingPoint]
    truth: Mapping[int, Polynomial]  # the equations that stand for the plant in simulation
    uncertainties: Mapping[int, Uncertainty]
    brief: bool  # a few steps, between whose levels the gain is not known


class Outcome(NamedTuple):
    share: float | None = None  # of the margins that were asked, what is kept; None if nothing is
    fault: Fault | None = None  # of the closed-loop validation
    together: bool = True  # both margins hold at once
    uncertain: bool = False  # the recording leaves the parameters too uncertain for any loop


def asked(options: Options, decimation: int) -> Limits:
    return Limits(options.gain_margin, options.delay_margin / decimation)


def tune(model: Model, number: int, evidence: Evidence, options: Options) -> tuple[Model, Outcome]:
    """Return the model with one block tuned."""
    limits = asked(options, model.decimation)
    search = _search(model, model.blocks[number], evidence, limits, options)
    if evidence.brief:
        limits = limits._replace(unseen=UNSEEN_GAIN, bandwidth=search.response.cutoff(SEEN_GAIN))
    for share, together in CONCESSIONS:
        kept = limits.share(share)._replace(together=together)
        figures = search.figures(knobs := search.best(kept))
        uncertain = figures is not None and figures.uncertainty > (1 + SLACK) * kept.uncertainty
        possible = search.holds(knobs, kept._replace(peak=PEAK_TOGETHER) if together == 1 else kept)
        if not (possible or uncertain or share == 0):
            continue
        if figures is None:
            break
        tried = []
        for tuned, block, fault in _validated(model, search, knobs, kept, evidence, options):
            tried.append((tuned, block, fault))
            if fault is None or not possible:
                break
        tuned, block, fault = max(tried, key=lambda own: (own[2] is None, own[2] and own[2].mild))
        # A fault ends the search at the margins that were asked. Others are offered only without.
        if fault is None or fault.mild or uncertain or (share in (0, 1) and together < 1):
            blocks = (*model.blocks[:number], block, *model.blocks[number + 1 :])
            outcome = Outcome(share if possible else None, fault, together == 1, uncertain)
            return replace(tuned, blocks=blocks), outcome
    return model, Outcome()


def _validated(
    model: Model, search: Search, knobs: Knobs, kept: Limits, evidence: Evidence, options: Options
) -> Iterator[tuple[Model, Block, Fault | None]]:
    """Yield the model, its block and the block's fault: ever gentler, while the limits allow."""
    peak = min(max(search.peak(knobs, kept), kept.usual_peak), kept.peak)
    bandwidth = math.exp(max(knobs.law[:-2]))
    for share in GENTLER:
        if share < 1:
            kept = kept._replace(peak=math.sqrt(share) * peak, bandwidth=share * bandwidth)
            knobs = search.refined(knobs, kept, with_law=True)
            if not search.holds(knobs, kept):
                return
        tuned, block = _with_law(model, search, knobs, kept, options)
        steps = Steps(tuned, block, evidence.points, evidence.truth)
        candidates = Candidates(search, knobs, kept, steps)
        wears = (WEAR, WEAR / 2) if share == 1 and not evidence.brief else (0.0,)
        for recovery in dict.fromkeys(
            map(candidates.best, (w / math.sqrt(len(block.outputs)) for w in wears))
        ):
            block = replace(block, recovery=recovery)
            yield tuned, block, (fault := loop_fault(tuned, block, steps, kept))
        if fault and fault.what == OUT_OF_REACH:  # a slower law has no more strength
            return


def _search(
    model: Model, block: Block, evidence: Evidence, limits: Limits, options: Options
) -> Search:
    # Adaptation reaches twice as far as the margins, and at least a factor of 2 and 2 samples.
    bounds = max(limits.gain**2, 2.0), min(max(math.ceil(2 * limits.delay), 2), MAX_DELAY)
    block = replace(
        block,
        rollout_steps=rollout_steps(model, block),
        transients=_transients(model, block, evidence.points),
        adaptation=Adaptation(*bounds),
    )
    commands = [model.commands[j] for j in block.commands]
    scales = np.array([command.penalty_scale for command in commands])
    rate = None if options.mu_rate is None else options.mu_rate * scales
    return Search(
        Linearised(model.equations, block, evidence.points),
        [model.sensors[i] for i in block.sensors],
        evidence.uncertainties,
        np.array([command.reach for command in commands]),
        Pins(options.horizon, rate, options.offset_gain),
    )


def _transients(model: Model, block: Block, points: Sequence[OperatingPoint]) -> tuple[int, ...]:
    """Return the states of an unstable machine that are the same at every rest, as a tilt is."""
    if radius(Linearised(model.equations, block, []).a[0]) < RUNAWAY:
        return ()
    return tuple(i for i in block.states if np.ptp([point.y[i] for point in points]) < SAME_LEVEL)


def _with_law(
    model: Model, search: Search, knobs: Knobs, kept: Limits, options: Options
) -> tuple[Model, Block]:
    """Return the model with these knobs' mu_rate, and the block with their law and observers."""
    zoned = any(model.commands[j].dead_zone.half for j in search.system.block.commands)
    regulator, schedules = search.law(knobs), tuple(observers(search, knobs, kept, zoned))
    # After a few steps nothing is known of a quicker answer, so the feed-forward asks for none.
    block = with_feed_forward(search, regulator, bold=kept.unseen == 1, longest=options.horizon)
    response = regulator.lag + 1 / min(schedule.robust for schedule in schedules)
    commands = list(model.commands)
    for j, rate in zip(block.commands, regulator.rate.tolist(), strict=True):
        own = rate / commands[j].penalty_scale if options.mu_rate is None else options.mu_rate
        commands[j] = replace(commands[j], mu_rate=float(own))
    block = replace(block, observers=schedules, response=response)
    return replace(model, commands=tuple(commands)), block
