"""The kernel shares results and places between statements, and changes nothing but the rounding."""

import math
import random

import pytest
from support.kernels import needs_kernel, on_the_kernel
from support.random_programs import random_program

from nic_ros.model.arithmetic import expression as e
from nic_ros.model.arithmetic.program import Program
from nic_ros.model.arithmetic.python import compiled

pytestmark = needs_kernel

ODD = (math.nan, math.inf, -math.inf, 0.0, 1.0, -2.0)


@pytest.mark.parametrize("seed", range(25))
def test_a_random_program_does_what_it_does_in_python(seed):
    program, found = random_program(seed), []
    names = [cell.operator for cell, _ in program.cells]
    for made in (compiled(program), on_the_kernel(program)):
        state, rng = made.State(), random.Random(seed)
        found.append(said := [])
        for _ in range(8):
            for name in names:
                setattr(state, name, rng.uniform(-1, 1))
            said += [made.run(state), *(getattr(state, name) for name in names)]
    assert found[1] == pytest.approx(found[0], rel=1e-9, abs=1e-12)


def test_every_test_treats_nan_and_infinity_as_python_does():
    code, names = Program(), []
    tests = [
        *(lambda a, b: a < b, lambda a, b: a > b, lambda a, b: a <= b, lambda a, b: a >= b),
        *(e.differs, e.inside, lambda a, b: (a < 0.5) | (b >= a)),
    ]
    for n, test in enumerate([*tests, *(lambda a, b, t=t: e.fails(t(a, b)) for t in tests)]):
        with code.function(f"branch{n}", "ab", "") as function:
            with code.when(test(*function.parameters)):
                code.give(1.0)
            code.give(0.0)
        with code.function(f"choose{n}", "ab", "") as function:
            code.give(e.where(test(*function.parameters), *function.parameters))
        names += [f"branch{n}", f"choose{n}"]
    for choose in (e.smaller, e.larger, lambda a, b: e.clamped(a, b, 0.5)):
        with code.function(name := f"limit{len(names)}", "ab", "") as function:
            code.give(choose(*function.parameters))
        names.append(name)
    python, kernel = (
        [getattr(made, name)(made.State(), a, b) for name in names for a in ODD for b in ODD]
        for made in (compiled(code), on_the_kernel(code))
    )
    assert kernel == pytest.approx(python, nan_ok=True)


@pytest.mark.parametrize("name", ["sin", "cos", "tanh"])
def test_the_functions_are_the_maths_librarys(name):
    with (code := Program()).function("f", "x", "") as function:
        code.give(e.function_of(name, *function.parameters))
    made = on_the_kernel(code)
    assert made.f(made.State(), 0.7) == pytest.approx(getattr(math, name)(0.7))


def test_the_state_of_another_program_is_refused():
    first, second = (on_the_kernel(random_program(seed)) for seed in (0, 1))
    with pytest.raises(TypeError, match="another program"):
        first.run(second.State())
