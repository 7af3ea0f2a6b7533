"""Tuning one block of a fitted model. docs/tuner.md explains it on one page."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from nic_ros.identification.options import Options
from nic_ros.identification.structure.blocks import rollout_steps
from nic_ros.identification.tuning.closed_loop import Fault, loop_fault
from nic_ros.identification.tuning.doubt import Doubt
from nic_ros.identification.tuning.feed_forward import (
    as_guide,
    as_law,
    reference_weights,
    stream_roughness,
)
from nic_ros.identification.tuning.linear import Linearised
from nic_ros.identification.tuning.recovery import Candidates
from nic_ros.identification.tuning.rests import Rest
from nic_ros.identification.tuning.schedule import observers
from nic_ros.identification.tuning.search import (
    MOST_PEAK,
    SLACK,
    USUAL_PEAK,
    Knobs,
    Limits,
    Pins,
    Search,
)
from nic_ros.identification.tuning.steps import Steps
from nic_ros.model.model import Model
from nic_ros.model.polynomial import MAX_SHIFT, Array, Polynomial
from nic_ros.model.settings import MAX_DELAY, Adaptation, Block

# Where steps on the nonlinear model ring, the next of these is tried: a share of the peak and of
# the law's bandwidth that were reached, and the prices that `Candidates.best` takes.
RETRIES = (
    ((1.0, 1.0), 0.5, 0.4),
    ((1.0, 1.0), 0.3, 0.0),
    ((0.8, 0.6), 0.3, 0.0),
    ((0.55, 0.45), 0.0, 0.0),
    ((0.4, 0.3), 0.0, 0.0),
)
ACTIVITY = 0.03  # of a scaled command under the recorded noise: 2% of its range in a sample
GUIDE_BANDWIDTH, SLOW = 0.6, 1.15  # a law that lags so much more than this one gets a guide
LONG_LAG = 7.0  # samples: a law that looks so far ahead follows cubics, and not only parabolas
# Tried until one can be kept: a share of the margins, and `Limits.together`.
CONCESSIONS = ((1.0, 1.0), (1.0, 0.5), (1.0, 0.0), *((s, 0.0) for s in (0.75, 0.5, 0.25, 0.0)))
UNSEEN_GAIN = 3.0  # what a brief recording adds to the gain margin
LEAST_BOUNDS = (2.0, 2)  # adaptation reaches this gain and delay, or twice as far as the margins


class Evidence(NamedTuple):
    """What the recording says of a block."""

    rests: Sequence[Rest]
    truth: Mapping[int, Polynomial]  # the equations that stand for the plant in simulation
    doubts: Mapping[int, Doubt]
    slews: Array  # the rate limit that each command was recorded under, if any
    brief: bool  # a few steps, between whose levels the gain is not known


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
    for share, together in CONCESSIONS:
        kept = limits.share(share)._replace(together=together, unseen=UNSEEN_GAIN**evidence.brief)
        figures = search.figures(knobs := search.best(kept))
        doubted = figures is not None and figures.doubt > (1 + SLACK) * kept.doubt
        if (possible := search.holds(knobs, kept)) or doubted:
            break
    if figures is None:
        return model, Outcome()
    tried = []
    for candidate, fault in _validated(model, search, knobs, kept, evidence, options):
        tried.append((replace(candidate, blocks=_among(model.blocks, candidate.blocks[0])), fault))
        if fault is None or not possible:
            break
    tuned, fault = min(tried, key=lambda found: 0 if found[1] is None else 2 - found[1].mild)
    return tuned, Outcome(share if possible else None, fault, together == 1, doubted)


def _validated(
    model: Model,
    search: Search,
    knobs: Knobs,
    kept: Limits,
    evidence: Evidence,
    options: Options,
) -> Iterator[tuple[Model, Fault | None]]:
    """Yield the model with this block alone, and its fault: ever better damped, while it can be."""
    reached, last = min(max(search.peak(knobs, kept), USUAL_PEAK), kept.peak), None
    quickest = math.exp(max(knobs.law[:-2]))
    for (peak, bandwidth), retries in groupby(RETRIES, key=itemgetter(0)):
        if peak < 1:
            kept = kept._replace(peak=peak * reached, bandwidth=bandwidth * quickest)
            knobs = search.refined(knobs, kept, with_law=True)
            if not search.holds(knobs, kept):
                return
        tuned, block = _with_law(model, search, knobs, kept, options)
        steps = Steps(tuned, block, evidence.rests, evidence.truth)
        candidates = Candidates(search, knobs, kept, steps, evidence.slews)
        for _, *prices in retries:
            if (block := replace(block, recovery=candidates.best(*prices))) != last:
                yield replace(tuned, blocks=(block,)), loop_fault(tuned, block, steps, kept)
            last = block


def _among(blocks: Sequence[Block], tuned: Block) -> tuple[Block, ...]:
    return tuple(tuned if block.commands == tuned.commands else block for block in blocks)


def _search(
    model: Model, block: Block, evidence: Evidence, limits: Limits, options: Options
) -> Search:
    gain = max(limits.gain**2, LEAST_BOUNDS[0])
    delay = min(max(math.ceil(2 * limits.delay), LEAST_BOUNDS[1]), MAX_DELAY)
    block = replace(
        block, rollout_steps=rollout_steps(model, block), adaptation=Adaptation(gain, delay, 1.0)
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
    leader = quick if regulator.lag > SLOW * quick.lag else regulator
    degree, longest = 2 + (leader.lag > LONG_LAG), options.horizon or MAX_SHIFT
    references = reference_weights(search.system, leader, degree, longest)
    law = as_law(regulator, reference_weights(search.system, regulator, degree, longest))
    guide = as_guide(search.system, quick, references) if leader is quick else None
    outputs = range(len(block.outputs))
    response = regulator.lag + 1 / min(schedule.robust for schedule in schedules)
    block = replace(
        block,
        set_point=law,
        tracking=law,
        observers=schedules,
        stream_degree=degree,
        guide=guide,
        roughness=tuple(
            stream_roughness(search.response, leader, references, degree, n) for n in outputs
        ),
        adaptation=block.adaptation and replace(block.adaptation, response=response),
    )
    commands = list(model.commands)
    for j, rate in zip(block.commands, regulator.rate.tolist(), strict=True):
        own = rate / commands[j].penalty_scale if options.mu_rate is None else options.mu_rate
        commands[j] = replace(commands[j], mu_rate=float(own))
    return replace(model, commands=tuple(commands)), block
