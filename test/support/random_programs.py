"""Random programs, to compare the ways of running one."""

import random
import subprocess

from support.c_programs import C, compile_source

from nic_ros.export import c_printer
from nic_ros.model.arithmetic.expression import clamped, every, some, total, where
from nic_ros.model.arithmetic.program import Program
from nic_ros.model.arithmetic.python import compiled


def long_sum(rng, cells):
    def term():
        a, b, c = rng.choices(cells, k=3)
        return rng.choice([a, -a, a * b, a * (b - c), a * (0.3 - b * c), -(a - b)])

    return rng.uniform(-0.1, 0.1) - total(rng.uniform(-0.3, 0.3) * term() for _ in range(6))


def write(code, rng, cells, call, depth):
    """Write random statements, which read and overwrite each other's cells."""
    cells = list(cells)
    for _ in range(4 + 8 * depth):
        a, b, value = *rng.sample(cells, 2), long_sum(rng, cells)
        kind = rng.choice(["let"] * 3 + ["set", "short", "mixed", "rare"] + ["nest"] * depth)
        if kind == "let":
            cells.append(code.variable("x", value))
        elif kind == "set":
            a.set(value)
        elif kind == "short":
            a.set(clamped(b, -0.2, 0.2))
        elif kind == "mixed":
            a.set(where(a > b, value, b) - (a + b) * (a - b) / 9.0 + long_sum(rng, cells))
        elif kind == "rare":
            with code.when(value > 0.1):
                rng.choice([lambda: code.do(call(cells[0])), lambda: code.give(cells[-1])])()
            a.set(0.1 * call(b) + long_sum(rng, cells))
        else:
            with code.when(value > 0.0), code.repeat(2):
                write(code, rng, cells, call, depth - 1)
                with code.when(a > b):
                    code.stop()
                b.set(long_sum(rng, cells))
            with code.otherwise():
                write(code, rng, cells, call, depth - 1)


def random_program(seed):
    code, rng = Program(), random.Random(seed)
    state = code.states("state", 20)
    with code.function("shift", "x", "") as shift:
        for cell in state:
            cell.set(0.5 * (cell + shift.parameters[0]))
        code.give(state[3])
    with code.function("run", [], ""):
        write(code, rng, state, shift, 2)
        code.give(0.0)
    return code


def repetitive_program(seed):
    """Return the same random stages for each of several axes, where some axes leave a part out."""
    code, rng = Program(), random.Random(seed)
    axes = [code.states(f"axis{i}", rng.choice([3, 3, 4])) for i in range(rng.randint(3, 6))]

    def stage(alike, own, carried):
        for _ in range(5):
            (a, b), kind = alike.sample(own[:3], 2), alike.randrange(6)
            others = [cells[0] for cells in axes if rng.random() < 0.9]
            if rng.random() < 0.1:
                continue
            if kind == 0:
                carried = code.variable("x", total(rng.uniform(-0.3, 0.3) * x for x in others) + a)
            elif kind == 1:
                with code.when(some(x > 0.3 for x in others) | (a > b)):
                    b.set(rng.uniform(-0.5, 0.5) * carried)
                with code.otherwise():
                    a.set(0.5 * (a - carried))
            elif kind == 2:
                for cell in own:
                    cell.set(clamped(cell + rng.uniform(-0.5, 0.5) * carried, -1.0, 1.0))
            elif kind == 3:
                with code.repeat(3):
                    a.set(0.5 * a + rng.uniform(-0.3, 0.3))
                    with code.when(a > b):
                        code.stop()
            else:
                a.set(where(every(x < 0.4 for x in others), b * carried, rng.choice(others)))
        return carried

    with code.function("run", [], ""):
        carried = [own[0] for own in axes]
        for _ in range(4):
            alike = rng.random()
            rng.shuffle(carried)
            carried = [stage(random.Random(alike), *x) for x in zip(axes, carried, strict=True)]
        code.give(total(carried))
    return code


def starts(code):
    rng = random.Random(0)
    return [[rng.uniform(-0.5, 0.5) for _ in code.cells] for _ in range(10)]


def results(code):
    """Return what `run` gives, and then the state, from each of some random states."""
    made, found = compiled(code), []
    for start in starts(code):
        state = made.State()
        for name, value in zip(state.__slots__, start, strict=True):
            setattr(state, name, value)
        found += [made.run(state), *(getattr(state, name) for name in state.__slots__)]
    return found


def in_c(code):
    printer = c_printer.C(code, "m", "double")
    types = f"typedef double m_real;\ntypedef struct {{\n{printer.state()}\n}} m_controller;"
    return f"{types}\n{printer.functions()}"


def results_in_c(code, folder, *flags):
    """As `results`. The compiler must have no warning."""
    printer = c_printer.C(code, "m", "double")
    cells = [printer.cell(cell) for cell, _ in code.cells]
    lines = ["#include <stdio.h>", in_c(code), "int main(void) { m_controller own, *c = &own;"]
    lines += ["for (;;) {", *(f'if (scanf("%lf", &{x}) != 1) return 0;' for x in cells)]
    lines += [f'printf("%.17g ", {x});' for x in ("m_law_run(c)", *cells)]
    built = compile_source(folder, "\n".join([*lines, "} }\n"]), C, *flags)
    assert built.returncode == 0, built.stderr
    given = " ".join(repr(value) for start in starts(code) for value in start)
    quiet = {"ASAN_OPTIONS": "detect_leaks=0"}
    said = subprocess.check_output([folder / "program"], input=given, env=quiet, text=True)
    return list(map(float, said.split()))
