"""Sharing a benchmark's cases among processes."""

import os
from concurrent.futures import ProcessPoolExecutor


def add_jobs(parser):
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="processes at a time")


def each(function, cases, jobs):
    """Yield `function(*case)` for each case, in their order."""
    if jobs == 1:
        yield from (function(*case) for case in cases)
    else:
        with ProcessPoolExecutor(jobs) as pool:
            yield from pool.map(function, *zip(*cases, strict=True))
