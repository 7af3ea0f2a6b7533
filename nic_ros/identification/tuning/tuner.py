"""Tuning one block of a fitted model. docs/tuner.md explains it on one page."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby, islice, product
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from nic_ros.identification.options import Options
from nic_ros.identification.structure.blocks import rollout_steps
from nic_ros.identification.tuning.closed_loop import OUT_OF_REACH, Fault, loop_fault, rival_fault
from nic_ros.identification.tuning.feed_forward import (
    as_guide,
    as_law,
    reference_weights,
    stream_roughness,
)
from nic_ros.identification.tuning.linear import Linearised
from nic_ros.identification.tuning.margins import radius
from nic_ros.identification.tuning.operating_points import OperatingPoint
from nic_ros.identification.tuning.recovery import Candidates
from nic_ros.identification.tuning.schedule import observers
from nic_ros.identification.tuning.search import (
    MOST_PEAK,
    SLACK,
    Knobs,
    Limits,
    Pins,
    Search,
)
from nic_ros.identification.tuning.steps import Steps
from nic_ros.identification.tuning.stiffening import calm_needed
from nic_ros.identification.tuning.uncertainty import Uncertainty
from nic_ros.model.model import Model
from nic_ros.model.polynomial import MAX_SHIFT, Array, Polynomial
from nic_ros.model.settings import MAX_DELAY, Adaptation, Block

# Where steps on the nonlinear model ring, the next of these is tried: a share of the peak and of
# the law's bandwidth that were reached, and the wear that a jump may cause.
RETRIES = (
    ((1.0, 1.0), 0.5),
    ((1.0, 1.0), 0.3),
    ((0.8, 0.6), 0.3),
    ((0.55, 0.45), 0.0),
    ((0.4, 0.3), 0.0),
)
ACTIVITY = 0.03  # of a scaled command under the recorded noise: 1.5% of its range in a sample
GUIDE_BANDWIDTH = 0.6  # a law that lags more than this one gets a guide
LONG_LAG = 7.0  # samples: a law that looks so far ahead follows cubics, and not only parabolas
APART = 0.2  # of one margin stays while the other is used up, or the search would leap past both
# Tried until one can be kept: a share of the margins, and `Limits.together`.
CONCESSIONS = ((1.0, 1.0), *((s, APART) for s in (1.0, 0.75, 0.5, 0.25, 0.0)))
PEAK_TOGETHER = 12.0  # past this, both margins at once cost the loop most of its stiffness
UNSEEN_GAIN = 2.5  # what a brief recording adds to the gain margin
SEEN_GAIN = 0.03  # nor does it show the frequencies at which the scaled machine answers less
RUNAWAY, SAME_REST = 1.01, 0.1  # the growth in a sample, and a scaled distance
LEAST_BOUNDS = (2.0, 2)  # adaptation reaches this gain and delay, or twice as far as the margins


class Evidence(NamedTuple):
    """What the recording says of a block."""

    rests: Sequence[OperatingPoint]
    truth: Mapping[int, Polynomial]  # the equations that stand for the plant in simulation
    doubts: Mapping[int, Uncertainty]
    slews: Array  # the rate limit that each command was recorded under, if any
    brief: bool  # a few steps, between whose levels the gain is not known
    rivals: Mapping[int, Polynomial]  # longer equations that fit the recording clearly better


class Outcome(NamedTuple):
    share: float | None = None  # of the margins that were asked, what is kept; None if nothing is
    fault: Fault | None = None  # of the closed-loop validation
    together: bool = True  # both margins hold at once
    doubted: bool = False  # the recording leaves too much in doubt for any loop


def asked(options: Options, decimation: int) -> Limits:
    return Limits(options.gain_margin, options.delay_margin / decimation, MOST_PEAK, ACTIVITY)


def tune(model: Model, number: int, evidence: Evidence, options: Options) -> tuple[Model, Outcome]:
    """Return the model with one block tuned."""
    limits = asked(options, model.decimation)
    search = _search(model, model.blocks[number], evidence, limits, options)
    if evidence.brief:
        limits = limits._replace(unseen=UNSEEN_GAIN, bandwidth=search.response.cutoff(SEEN_GAIN))
    for share, together in CONCESSIONS:
        kept = limits.share(share)._replace(together=together)
        figures = search.figures(knobs := search.best(kept))
        doubted = figures is not None and figures.doubt > (1 + SLACK) * kept.doubt
        possible = search.holds(knobs, kept._replace(peak=PEAK_TOGETHER) if together == 1 else kept)
        if not (possible or doubted or share == 0):
            continue
        if figures is None:
            break
        tried = _validated(model, search, knobs, kept, evidence, options)
        tuned, fault = _least_faulty(islice(tried, None if possible else 1))
        # A fault ends the search at the margins that were asked. Others are offered only without.
        if fault is None or fault.mild or doubted or (share in (0, 1) and together < 1):
            tuned = replace(tuned, blocks=_among(model.blocks, tuned.blocks[0]))
            return tuned, Outcome(share if possible else None, fault, together == 1, doubted)
    return model, Outcome()


def _least_faulty(candidates: Iterable[tuple[Model, Fault | None]]) -> tuple[Model, Fault | None]:
    tried = []
    for model, fault in candidates:
        if fault is None:
            return model, None
        tried.append((model, fault))
    return max(tried, key=lambda found: found[1].mild)


def _validated(
    model: Model,
    search: Search,
    knobs: Knobs,
    kept: Limits,
    evidence: Evidence,
    options: Options,
) -> Iterator[tuple[Model, Fault | None]]:
    """Yield the model with this block alone, and its fault: ever better damped, while it can be."""
    reached = min(max(search.peak(knobs, kept), kept.usual_peak), kept.peak)
    fault: Fault | None = None
    quickest = math.exp(max(knobs.law[:-2]))
    for (peak, bandwidth), retries in groupby(RETRIES, key=itemgetter(0)):
        if fault and fault.what == OUT_OF_REACH:  # a slower law has no more strength
            return
        if peak < 1:
            kept = kept._replace(peak=peak * reached, bandwidth=bandwidth * quickest)
            knobs = search.refined(knobs, kept, with_law=True)
            if not search.holds(knobs, kept):
                return
        tuned, block = _with_law(model, search, knobs, kept, options)
        steps = Steps(tuned, block, evidence.rests, evidence.truth)
        rivals = {**evidence.truth, **evidence.rivals}
        rival_steps = Steps(tuned, block, evidence.rests, rivals) if evidence.rivals else None
        candidates = Candidates(search, knobs, kept, steps, evidence.slews)
        # Calm without adaptation costs the least, but an unstable machine may not bear it.
        calms = dict.fromkeys((calm_needed(tuned, block, evidence.rests, kept.gain), 0.0))
        recoveries = dict.fromkeys(candidates.best(wear) for _, wear in retries)
        for recovery, calm in product(recoveries, calms):
            adaptation = block.adaptation and replace(block.adaptation, calm=calm)
            block = replace(block, recovery=recovery, adaptation=adaptation)
            fault = loop_fault(tuned, block, steps, kept)
            if rival_steps and (fault is None or fault.mild):
                fault = rival_fault(tuned, block, rival_steps, kept) or fault
            yield replace(tuned, blocks=(block,)), fault


def _among(blocks: Sequence[Block], tuned: Block) -> tuple[Block, ...]:
    return tuple(tuned if block.commands == tuned.commands else block for block in blocks)


def _search(
    model: Model, block: Block, evidence: Evidence, limits: Limits, options: Options
) -> Search:
    gain = max(limits.gain**2, LEAST_BOUNDS[0])
    delay = min(max(math.ceil(2 * limits.delay), LEAST_BOUNDS[1]), MAX_DELAY)
    block = replace(
        block,
        rollout_steps=rollout_steps(model, block),
        transients=_transients(model, block, evidence.rests),
        adaptation=Adaptation(gain, delay, 1.0),
    )
    scales = np.array([model.commands[j].penalty_scale for j in block.commands])
    pins = Pins(
        options.horizon,
        None if options.mu_rate is None else options.mu_rate * scales,
        options.offset_gain,
    )
    sensors = [model.sensors[i] for i in block.sensors]
    reaches = [model.commands[j].reach for j in block.commands]
    return Search(
        Linearised(model.equations, block, evidence.rests),
        sensors,
        evidence.doubts,
        np.array(reaches),
        pins,
    )


def _transients(model: Model, block: Block, rests: Sequence[OperatingPoint]) -> tuple[int, ...]:
    """Return the states of an unstable machine that are the same at every rest, as a tilt is."""
    if radius(Linearised(model.equations, block, []).a[0]) < RUNAWAY:
        return ()
    return tuple(i for i in block.states if np.ptp([rest.y[i] for rest in rests]) < SAME_REST)


def _with_law(
    model: Model, search: Search, knobs: Knobs, kept: Limits, options: Options
) -> tuple[Model, Block]:
    """Return the model with these knobs' mu_rate, and the block with their law and observers."""
    block, regulator, schedules = (
        search.system.block,
        search.law(knobs),
        tuple(observers(search, knobs, kept)),
    )
    quick = search.law(Knobs((*[math.log(GUIDE_BANDWIDTH)] * len(block.commands), 0.0, 0.0), ()))
    # After a few steps nothing is known of a quicker answer, so the feed-forward asks for none.
    bold = kept.unseen == 1
    leader = quick if bold and regulator.lag > quick.lag else regulator
    degree, longest = 2 + (bold and leader.lag > LONG_LAG), options.horizon or MAX_SHIFT
    references = reference_weights(search.system, leader, degree, longest)
    law = as_law(regulator, reference_weights(search.system, regulator, degree, longest))
    guide = as_guide(search.system, quick, references) if leader is quick else None
    response = regulator.lag + 1 / min(schedule.robust for schedule in schedules)
    block = replace(
        block,
        set_point=law,
        tracking=law,
        observers=schedules,
        stream_degree=degree,
        guide=guide,
        roughness=stream_roughness(search.response, leader, references, degree),
        adaptation=block.adaptation and replace(block.adaptation, response=response),
    )
    commands = list(model.commands)
    for j, rate in zip(block.commands, regulator.rate.tolist(), strict=True):
        own = rate / commands[j].penalty_scale if options.mu_rate is None else options.mu_rate
        commands[j] = replace(commands[j], mu_rate=float(own))
    return replace(model, commands=tuple(commands)), block
