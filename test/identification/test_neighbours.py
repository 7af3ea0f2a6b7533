"""The tree searches give what a list of all pairs gives."""

import tracemalloc

import numpy as np
import pytest
from support.programs import all_pairs, arrays, ripple_plant

from nic_ros.identification.fit.neighbours import Neighbours


@pytest.mark.parametrize("quantum", [1e-12, 0.05])
@pytest.mark.parametrize(("order", "hold"), [(1, 1), (1, 7), (2, 1), (3, 5)])
def test_zeta_and_the_violations_are_those_of_all_pairs(order, hold, quantum):
    u, y = (np.round(v / quantum) * quantum for v in ripple_plant(1400, hold=hold))
    _, _, ys, us = arrays(u, y, order, 1)
    neighbours, pairs = Neighbours(ys, us), all_pairs(ys, us)
    assert neighbours.zeta == pairs.zeta

    errors = np.random.default_rng(1).normal(size=len(ys))
    for slope, gap in [(0, 0.1), (0, 3), (5, 1), (100, 0.01), (1, 50)]:
        bad = errors[pairs.first] - errors[pairs.second] > slope * pairs.distance + gap
        expected = set(zip(pairs.first[bad].tolist(), pairs.second[bad].tolist(), strict=True))
        found = neighbours.violations(errors, slope, gap, enough=len(ys))
        assert set(map(tuple, found.tolist())) <= expected
        assert set(found[:, 0].tolist()) == {first for first, _ in expected}


def test_the_pair_that_sets_zeta_is_a_pair_of_neighbours():
    neighbours = Neighbours(np.zeros((3, 1)), np.array([[0.0], [0.1], [0.8]]))
    assert neighbours.violations(np.array([0.0, 0.0, 1.0]), 0, 0.5, 9).tolist() == [[2, 1]]


def test_a_hundred_million_pairs_cost_little_memory():
    rng = np.random.default_rng(0)
    ys, us = rng.uniform(-1, 1, (20_000, 1)), rng.choice([-1.0, 1.0], (20_000, 1))
    errors = 0.3 * ys[:, 0]
    tracemalloc.start()
    neighbours = Neighbours(ys, us)
    found = [len(neighbours.violations(errors, slope, 1e-3, 100)) for slope in (0.29, 0.3)]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found[0] >= 100
    assert found[1] == 0
    assert peak < 20e6
