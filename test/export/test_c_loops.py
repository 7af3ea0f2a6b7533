"""Rolling repeated statements into loops makes the C shorter, and changes no result."""

import pytest
from support.c_programs import SANITIZED, needs_compilers
from support.random_programs import in_c, random_program, repetitive_program, results, results_in_c

from nic_ros.export.c_loops import Counter, Pool, guard, subscript
from nic_ros.model.arithmetic import rerolling
from nic_ros.model.arithmetic.expression import dot
from nic_ros.model.arithmetic.program import Program

GRID = [(i, j) for i in range(3) for j in range(4)]
COUNTERS = Counter("i", 3), Counter("j", 4)


@needs_compilers
@pytest.mark.parametrize("seed", range(9))
def test_a_repetitive_program_gives_the_same_without_a_warning(seed, tmp_path):
    code, level = repetitive_program(seed), ("-Os", "-O2", "-O3")[seed % 3]
    assert "for (int i" in in_c(code)
    assert results_in_c(code, tmp_path, level) == pytest.approx(results(code), abs=1e-13)


@needs_compilers
@pytest.mark.parametrize("make", [repetitive_program, random_program])
@pytest.mark.parametrize("seed", range(4))
def test_loops_that_do_not_pay_give_the_same_too(make, seed, monkeypatch, tmp_path):
    monkeypatch.setattr(rerolling, "LOOP", 0)
    monkeypatch.setattr(rerolling, "GUARD", 0)
    code = make(seed)
    assert "for (int i" in in_c(code)
    assert results_in_c(code, tmp_path, *SANITIZED) == pytest.approx(results(code), abs=1e-13)


@needs_compilers
def test_a_stop_leaves_its_own_loop(tmp_path):
    code = Program()
    levels, count = code.states("level", 8), code.state("count")
    with code.function("run", [], ""):
        with code.repeat(4):
            for level in levels:
                level.add(0.1 * level * level + 0.05)
                with code.when(level > 0.55):
                    code.stop()
            count.add(1.0)
        code.give(count)
    assert results_in_c(code, tmp_path) == pytest.approx(results(code), abs=1e-13)


def coupled(axes):
    code = Program()
    positions, speeds = code.states("position", axes), code.states("speed", axes)
    with code.function("run", [], ""):
        for i, speed in enumerate(speeds):
            speed.add(code.let("pull", dot((1 / (2 + i + 2 * j) for j in range(axes)), positions)))
            if i != 2:
                speed.clamp(-1.0, 1.0)
    return code


def test_more_axes_take_more_numbers_and_no_more_code():
    few, many = (in_c(coupled(axes)).partition("m_law_run")[2] for axes in (6, 10))
    assert few.count("\n") == many.count("\n")
    assert "sum = sum + m_numbers[6 * i + j] * c->position[j];" in few
    assert "if (i != 2) {" in few


@pytest.mark.parametrize(
    ("offset", "text", "tables"),
    [
        (lambda i, j: 5, "5", []),
        (lambda i, j: 4 * i + j, "4 * i + j", []),
        (lambda i, j: 7 - j, "7 - j", []),
        (lambda i, j: (2, 6, 11)[i] + j, "2 + j + at[i]", [(0, 4, 9)]),
        (lambda i, j: i * j, "at[4 * i + j]", [tuple(i * j for i, j in GRID)]),
    ],
)
def test_a_table_holds_only_what_is_not_affine(offset, text, tables):
    places = Pool("at", 0)
    assert subscript({index: offset(*index) for index in GRID}, 16, COUNTERS, places) == text
    assert list(places.starts) == tables


def test_a_subscript_stays_in_its_array_in_the_rounds_that_are_skipped():
    offsets = {(0, 0): 3, (0, 1): 5}
    texts = [subscript(offsets, length, COUNTERS, Pool("at", 0)) for length in (10, 9)]
    assert texts == ["3 + 2 * j", "at[j]"]


@pytest.mark.parametrize(
    ("columns", "text"),
    [
        ({1}, "j == 1"),
        ({0, 2, 3}, "j != 1"),
        ({0, 1}, "j < 2"),
        ({2, 3}, "j > 1"),
        ({0, 2}, "at[j]"),
    ],
)
def test_a_guard_is_a_comparison_where_one_will_do(columns, text):
    assert guard([(i, j) for i, j in GRID if j in columns], GRID, COUNTERS, Pool("at", 0)) == text


def test_equal_tables_are_kept_once():
    numbers = Pool("numbers", "0")
    by_i, by_j = ({index: str(index[axis]) for index in GRID} for axis in (0, 1))
    entries = [numbers.entry(values, COUNTERS) for values in (by_i, by_j, by_i)]
    assert entries == ["numbers[i]", "numbers[3 + j]", "numbers[i]"]
