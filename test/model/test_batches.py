"""Batching moves statements and multiplies sums out, and changes nothing but the rounding."""

import math
import warnings

import pytest
from support.c_programs import SANITIZED, needs_compilers
from support.random_programs import in_c, random_program, results, results_in_c

from nic_ros.export import c_tables
from nic_ros.model.arithmetic import batches, matrix, python
from nic_ros.model.arithmetic.expression import dot
from nic_ros.model.arithmetic.program import Program
from nic_ros.model.arithmetic.python import compiled, source


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("entries", [0, math.inf], ids=["by terms", "by a matrix"])
def test_a_random_program_gives_the_same(seed, entries, monkeypatch):
    code = random_program(seed)
    monkeypatch.setattr(batches, "START", math.inf)
    plain = results(code)
    monkeypatch.setattr(batches, "START", 15)
    monkeypatch.setattr(batches, "PASSING", 0)
    monkeypatch.setattr(matrix, "ONE_THREAD", entries)
    assert "_batch" in source(code)
    assert results(code) == pytest.approx(plain, abs=1e-13)


@needs_compilers
@pytest.mark.parametrize("seed", range(3))
def test_tables_in_c_give_the_same(seed, monkeypatch, tmp_path):
    code = random_program(seed)
    plain = results(code)
    monkeypatch.setattr(batches, "START", 15)
    monkeypatch.setattr(batches, "PASSING", 0)
    monkeypatch.setattr(c_tables, "_CHUNK", 3)
    assert "m_polynomials(m_layout" in in_c(code)
    assert results_in_c(code, tmp_path, *SANITIZED) == pytest.approx(plain, abs=1e-13)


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


def test_only_what_a_batch_needs_moves_ahead_of_it():
    code = Program()
    first, second, needed, other = (code.state(x) for x in ("first", "second", "needed", "other"))
    with code.function("f", "ab", "") as function:
        a, b = function.parameters
        first.set(dot(range(200), [a * b] * 200))
        other.set(a)
        needed.set(b)
        second.set(dot(range(200), [needed * b] * 200))
    marks = "s.needed =", "_batch", "s.first =", "s.other =", "s.second ="
    assert tuple(sorted(marks, key=source(code).index)) == marks


@pytest.mark.parametrize("bad", [math.nan, math.inf, 1e200])
def test_what_is_not_finite_stays_in_its_own_sum_without_a_warning(bad):
    state = (made := compiled(two_sums(200))).State()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        made.f(state, bad, bad, 1.0, 2.0)
    assert not math.isfinite(state.sum_0)
    assert state.sum_1 == 200 * 199
