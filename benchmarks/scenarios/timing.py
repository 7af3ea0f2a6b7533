"""Timing on a noisy machine.

A closed loop is recorded, and then replayed several times, in turns with its peers. A step's time
is its least over the replays, which takes out the machine's interruptions and leaves the work.
"""

import time

import numpy as np

import nic_ros
from scenarios import trials
from scenarios.controllers import law_of

REPLAYS = 5


def recorded(day, law, scenario, seed=1):
    """Return the score of a run, and what the law was given at each sample."""
    calls = []

    def noting(sensed, rows):
        calls.append((sensed, rows))
        return law(sensed, rows)

    return trials.run(day, noting, scenario, seed), calls


def arguments(model, sensed, rows):
    """Return a law's arguments as a user gives them to `step`: floats for one loop, else arrays."""
    (y, measured), r = np.split(np.array(sensed), [len(model.outputs)]), np.array(rows)
    r = r if len(r) > 1 else r[0]
    if len(y) == 1:
        y, r = float(y[0]), r[:, 0].copy() if r.ndim > 1 else float(r[0])
    return (y, r, measured) if measured.size else (y, r)


def our_calls(plant, model, scenario, seed=1, **settings):
    """Return the arguments of each `Controller.step` in a run."""
    law = law_of(nic_ros.Controller(model, **settings), plant)
    return [arguments(model, *call) for call in recorded(trials.Day(plant), law, scenario, seed)[1]]


def each_call(new_law, loops):
    """Return the microseconds of each call, with a new law for each loop."""
    times, clock = [], time.perf_counter_ns
    for calls in loops:
        law = new_law()
        for call in calls:
            start = clock()
            law(*call)
            times.append(clock() - start)
    return np.array(times) / 1e3


def in_turns(*timers):
    replays = [[timer() for timer in timers] for _ in range(REPLAYS)]
    return [np.min(times, axis=0) for times in zip(*replays, strict=True)]
