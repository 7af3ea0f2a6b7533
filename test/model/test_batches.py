"""Batching moves statements and multiplies sums out, and changes nothing but the rounding."""

import math
import random
import warnings

import pytest
from support.random_programs import random_program

from nic_ros.model.arithmetic import batches, python
from nic_ros.model.arithmetic.expression import dot
from nic_ros.model.arithmetic.program import Program
from nic_ros.model.arithmetic.python import compiled, source


def results(code):
    made, rng, found = compiled(code), random.Random(0), []
    for _ in range(10):
        state = made.State()
        for name in state.__slots__:
            setattr(state, name, rng.uniform(-0.5, 0.5))
        found += [made.run(state), *(getattr(state, name) for name in state.__slots__)]
    return found


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("entries", [0, math.inf], ids=["by terms", "by a matrix"])
def test_a_random_program_gives_the_same(seed, entries, monkeypatch):
    code = random_program(seed)
    monkeypatch.setattr(batches, "START", math.inf)
    plain = results(code)
    monkeypatch.setattr(batches, "START", 15)
    monkeypatch.setattr(batches, "PASSING", 0)
    monkeypatch.setattr(batches, "ONE_THREAD", entries)
    assert "_batch" in source(code)
    assert results(code) == pytest.approx(plain, abs=1e-13)


@pytest.mark.parametrize("seed", range(12))
def test_locals_that_share_names_give_the_same(seed, monkeypatch):
    code = random_program(seed)
    shared, text = results(code), source(code)
    monkeypatch.setattr(python, "registers", lambda body: {})
    assert source(code) != text
    assert results(code) == shared


def two_sums(length):
    code = Program()
    first, second = code.states("sum", 2)
    with code.function("f", "abcd", "") as function:
        a, b, c, d = function.parameters
        first.set(dot(range(length), [a * b] * length))
        second.set(dot(range(length), [c * d] * length))
    return code


def test_only_what_pays_is_batched():
    assert [source(two_sums(length)).count("_batch") for length in (20, 200)] == [0, 1]


@pytest.mark.parametrize("bad", [math.nan, math.inf, 1e200])
def test_what_is_not_finite_stays_in_its_own_sum_without_a_warning(bad):
    state = (made := compiled(two_sums(200))).State()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        made.f(state, bad, bad, 1.0, 2.0)
    assert not math.isfinite(state.sum_0)
    assert state.sum_1 == 200 * 199
