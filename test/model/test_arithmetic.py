"""A program means the same in Python, on the kernel and in C."""

import math
import operator
import random
import subprocess

import pytest
from support.c_programs import SANITIZED, C, compile_source, needs_compilers
from support.kernels import needs_kernel, on_the_kernel

from nic_ros.export import c_printer
from nic_ros.model.arithmetic import expression as e
from nic_ros.model.arithmetic.polynomials import ascending, interpolated
from nic_ros.model.arithmetic.program import Program
from nic_ros.model.arithmetic.python import compiled, source

POINTS = [(0.3, -1.7), (-2.5, 0.9), (4.0, 4.0), (0.0, -0.25)]


def formula(rng, a, b, depth=4):
    """Return a random formula of a and b, which are either both numbers or both expressions."""
    if not depth or rng.random() < 0.1:
        return rng.choice([a, b, a, b, 0.0, 1.0, -1.0, -0.37, 2.5e-7])
    x, y, z = (formula(rng, a, b, depth - 1) for _ in range(3))
    first, second = rng.choice([operator.lt, operator.ge])(a, x), e.inside(b, y)
    test = rng.choice([first, e.fails(first), first & second, first | (second & e.fails(a > z))])
    choices = [x + y, x - y, x - (y - z), x * y, -x, x / (1.5 + y * y), x / (2.0 / (3.0 + z * z))]
    return rng.choice([*choices, e.where(test, x, y), e.clamped(x, y, z), e.size_of(x) - -y])


def counted(code, a, b):
    """Count in the state until a bound is passed, with every kind of statement."""
    count, (steps,) = code.state("count", 2.0), code.states("steps", 1, None)
    with code.function("forget", [], "Start again.") as forget:
        code.forget()
    code.do(forget())
    steps.set(0.0)
    with code.repeat(5):
        with code.when(count > a):
            code.stop()
        with code.otherwise():
            with code.when(b > 0.0):
                count.add(-b * -2.0)
            with code.otherwise(), code.when(b < -1.0):
                count.set(count - b)
            steps.add(1.0)
    count.clamp(0.0, 9.0)
    return 100.0 * steps + count


def by_hand(a, b):
    count, steps = 2.0, 0
    while steps < 5 and count <= a:
        count, steps = count + (2 * b if b > 0 else -b if b < -1 else 0), steps + 1
    return 100 * steps + min(count, 9)


def table(code, a, b):
    knots, rows = (-3.0, 0.0, 1.0, 5.0), [(6.0, 1.0), (0.0, 1.0), (2.0, 1.0), (2.0, 5.0)]
    return e.dot(interpolated(code, "row", a, knots, rows), (1.0, b))


CASES = [
    (counted, by_hand),
    (table, lambda a, b: (-2 * a if a < 0 else min(2 * a, 2)) + b * max(a, 1)),
    (lambda code, a, b: ascending([1.0, b, 0.0, 2.0], a), lambda a, b: 1 + a * b + 2 * a**3),
    (
        lambda code, a, b: e.remainder(a, 3.0) + e.power(e.sqrt(b * b), 1.5),
        lambda a, b: math.remainder(a, 3) + abs(b) ** 1.5,
    ),
    *(
        (
            lambda code, a, b, seed=seed: formula(random.Random(seed), a, b),
            lambda a, b, seed=seed: formula(random.Random(seed), a, b),
        )
        for seed in range(150)
    ),
]
WANTED = [direct(*point) for _, direct in CASES for point in POINTS]


@pytest.fixture(scope="module")
def program():
    code = Program()
    for n, (describe, _) in enumerate(CASES):
        with code.function(f"case{n}", "ab", "A case.") as function:
            code.give(describe(code, *function.parameters))
    return code


@pytest.mark.parametrize("make", [compiled, pytest.param(on_the_kernel, marks=needs_kernel)])
def test_python_and_the_kernel_compute_what_was_described(program, make):
    made = make(program)
    found = [getattr(made, f"case{n}")(made.State(), *p) for n in range(len(CASES)) for p in POINTS]
    assert found == pytest.approx(WANTED, rel=1e-12, abs=1e-12)


@needs_compilers
def test_c_computes_what_was_described(program, tmp_path):
    printer = c_printer.C(program, "m", "double")
    calls = (f"m_law_case{n}(&c, {a}, {b})" for n in range(len(CASES)) for a, b in POINTS)
    lines = [
        "#include <math.h>\n#include <stdio.h>\ntypedef double m_real;",
        f"typedef struct {{\n{printer.state()}\n}} m_controller;\n{printer.functions()}",
        "int main(void) { m_controller c;",
        *(f'printf("%.17g\\n", {call});' for call in calls),
        "return 0; }\n",
    ]
    # A random formula may leave the state alone, or compare a number with itself.
    lenient = "-Wno-unused-parameter", "-Wno-tautological-compare"
    built = compile_source(tmp_path, "\n".join(lines), C, *SANITIZED, *lenient)
    assert built.returncode == 0, built.stderr
    said = subprocess.check_output([tmp_path / "program"], env={"ASAN_OPTIONS": "detect_leaks=0"})
    assert list(map(float, said.split())) == pytest.approx(WANTED, rel=1e-12, abs=1e-12)


def test_constants_fold_and_what_nothing_reads_is_dropped():
    code = Program()
    with code.function("f", "x", "") as function:
        (x,) = function.parameters
        code.let("unread", code.let("read_by_unread", x * x) + 1.0)
        with code.when(e.every([]) & (1 > 2)):
            code.give(-x)
        with code.otherwise():
            code.give(e.where(True, (0.0 * x + 1.0 * x - 0.0) / 1.0, 7.0))
    assert source(code) == "def f(s, x):\n    return x"


def test_a_reset_keeps_the_settings():
    code = Program()
    code.state("memory", 3.0), code.state("setting", None)
    with code.function("forget", [], ""):
        code.forget()
    state = (made := compiled(code)).State()
    state.memory = state.setting = 5.0
    made.forget(state)
    assert (state.memory, state.setting) == (3.0, 5.0)


def test_a_long_sum_needs_no_deep_recursion():
    code = Program()
    with code.function("f", "x", "") as function:
        code.give(e.total(n * function.parameters[0] for n in range(1500)))
    assert compiled(code).f(None, 2.0) == 1500 * 1499


def test_pythons_own_if_cannot_take_an_expression():
    with pytest.raises(TypeError, match="where"):
        bool(Program().state("x") > 0.0)


def test_a_name_in_the_state_is_given_once():
    (code := Program()).states("y", 2)
    with pytest.raises(ValueError, match="y_1"):
        code.state("y_1")
