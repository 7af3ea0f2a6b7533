"""Batching moves statements and multiplies sums out, and changes nothing but the rounding."""

import math
import random
import subprocess
import warnings

import pytest
from support.c_programs import SANITIZED, C, compile_source, needs_compilers
from support.random_programs import random_program

from nic_ros.export import c_printer, c_tables
from nic_ros.model.arithmetic import batches, matrix, python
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
    monkeypatch.setattr(matrix, "ONE_THREAD", entries)
    assert "_batch" in source(code)
    assert results(code) == pytest.approx(plain, abs=1e-13)


@needs_compilers
@pytest.mark.parametrize("seed", range(3))
def test_tables_in_c_give_the_same(seed, monkeypatch, tmp_path):
    code, rng = random_program(seed), random.Random(0)
    plain, names = results(code), [cell.operator for cell, _ in code.cells]
    monkeypatch.setattr(batches, "START", 15)
    monkeypatch.setattr(batches, "PASSING", 0)
    monkeypatch.setattr(c_tables, "_CHUNK", 3)
    printer = c_printer.C(code, "m", "double")
    lines = [
        "#include <stdio.h>\ntypedef double m_real;",
        f"typedef struct {{\n{printer.state()}\n}} m_controller;\n{printer.functions()}",
        "int main(void) { m_controller c;",
    ]
    assert "m_polynomials(m_layout" in lines[1]
    for _ in range(10):
        lines += [f"c.{name} = {rng.uniform(-0.5, 0.5)};" for name in names]
        lines += [f'printf("%.17g ", {x});' for x in ("m_law_run(&c)", *(f"c.{n}" for n in names))]
    built = compile_source(tmp_path, "\n".join([*lines, "return 0; }\n"]), C, *SANITIZED)
    assert built.returncode == 0, built.stderr
    said = subprocess.check_output([tmp_path / "program"], env={"ASAN_OPTIONS": "detect_leaks=0"})
    assert list(map(float, said.split())) == pytest.approx(plain, abs=1e-13)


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
