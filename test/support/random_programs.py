"""Random programs, to compare the ways of running one."""

import random

from nic_ros.model.arithmetic.expression import clamped, total, where
from nic_ros.model.arithmetic.program import Program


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
