"""Looking further ahead than one sample, with a result that is still a polynomial in u[t].

Write an equation as y[t+1] = L + N, where L is linear and N is the rest. L is run forward exactly,
with the commands held, and N acts on it as a second input. The controller rolls out the first few
outputs that N needs, and later ones are held: later commands can cancel how N changes. So

    w[1] y[t+1] + ... + w[H] y[t+H] = sum of a[j] (what is known of the equation at t+j),

where the shares a and the weights w fix each other. Wherever the equations are at rest, this sum
predicts exactly that rest.

A balancing machine cannot keep its tilt, and a law that expected it to would push the wrong way.
Such a transient state is not held: past the rollout, it is its own recent mean.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Container, Mapping, Sequence

from nic_ros.model.polynomial import (
    MAX_SHIFT,
    Polynomial,
    Term,
    Variable,
    has_shape,
    moved,
    samples_in,
)
from nic_ros.model.settings import Block, Objective, Series

Equations = Mapping[int, Polynomial]  # by the sensor's column
_ROUNDING = 1e-6


def predictor(equations: Equations, block: Block, objective: Objective) -> Polynomial:
    """Return the objective's weighted prediction. Its variables go up to y[t + rollout steps]."""
    shares = dict(zip(block.sensors, objective.shares, strict=True))
    direct = zip(block.commands, objective.commands, strict=False)
    linear = {Variable("u", 0, j): weight for j, weight in direct}
    # What the weights of a sensor add up to beyond those of its reference would be a steady error.
    wanted = dict(zip(block.outputs, map(sum, objective.references), strict=True))
    for i, weights in weights_of(equations, shares).items():
        if abs(excess := sum(weights) - wanted.get(i, 0.0)) > _ROUNDING:
            linear[Variable("y", 0, i)] = -excess
    return weighted(equations, shares, block, linear)


def weighted(
    equations: Equations,
    shares: Mapping[int, Series],
    block: Block,
    besides: Mapping[Variable, float] | None = None,
) -> Polynomial:
    """Return the sum of a[j] times what is known of the equation at t+j, plus `besides`."""
    linear = defaultdict[Variable, float](float, besides or {})
    curved: defaultdict[Term, float] = defaultdict(float)
    clamped: set[Variable] = set()
    for i, series in shares.items():
        equation = equations[i]
        for variable, slope in equation.linear_part().items():
            # A future output is no input to L: the shares have its effect already.
            moves = variable.signal == "y" and variable.column in equations
            part = series[: 1 - variable.shift] if moves else series
            for later, share in _advanced((variable,), part, equations, 0):
                linear[samples_in(later)[0]] += slope * share
        for term, coefficient in equation.curved_part().items():
            moves_on = _advanced(term, series, equations, block.rollout_steps)
            for moved_term, share in _settling(moves_on, series, block.transients):
                if not _saturates_ahead(moved_term):
                    curved[moved_term] += coefficient * share
                    clamped.update(
                        v for v in moved_term if equation.slopes and isinstance(v, Variable)
                    )
    return Polynomial.of_parts(linear, curved, clamped, equations.values())


def weights_of(equations: Equations, shares: Mapping[int, Series]) -> dict[int, list[float]]:
    """Return w, the weights of each sensor's y[t+1], y[t+2], ..., for the shares a."""
    size = max(map(len, shares.values()))
    weights = {i: [*series, *[0.0] * (size - len(series))] for i, series in shares.items()}
    for i, series in shares.items():
        for variable, slope in equations[i].linear_part().items():
            if variable.signal == "y" and variable.column in weights:
                for j, share in enumerate(series[1 - variable.shift :]):
                    weights[variable.column][j] -= slope * share
    return weights


def shares_of(equation: Polynomial, weights: Sequence[float]) -> Series:
    """Return a for w, where there is one equation."""
    linear = equation.linear_part().items()
    feedback = [(1 - v.shift, slope) for v, slope in linear if v.signal == "y"]
    shares = list(weights)
    for j in reversed(range(len(shares))):
        shares[j] += sum(
            slope * shares[j + lag] for lag, slope in feedback if j + lag < len(shares)
        )
    return tuple(shares)


def settled(column: int) -> Variable:
    """Return the variable for what a transient state comes back to."""
    return Variable("y", MAX_SHIFT, column)


def _saturates_ahead(term: Term) -> bool:
    """The command to be chosen is taken to act in full. A servo then limits it by itself."""
    return has_shape(term, "excess") and any(v[:2] == ("u", 0) for v in samples_in(term))


def _settling(
    advanced: list[tuple[Term, float]], shares: Series, transients: Container[int]
) -> list[tuple[Term, float]]:
    """Return the same terms, with the transient states back at their rest where all is held."""
    *near, (held, share) = advanced or [((), 0.0)]
    far = moved(
        held, lambda v: settled(v.column) if v.signal == "y" and v.column in transients else v
    )
    if far == held:
        return advanced
    return [*near, (held, shares[len(near)]), (far, share - shares[len(near)])]


def _advanced(
    term: Term, shares: Series, moving: Container[int], rollout_steps: int
) -> list[tuple[Term, float]]:
    """Return the term at t, t+1, ..., with unknown samples held, and each one's share."""
    read = samples_in(term)
    newest = {v: rollout_steps if v.signal == "y" and v.column in moving else 0 for v in read}
    last = min(max((newest[v] - v.shift for v in read), default=0), len(shares) - 1)

    def after(j: int) -> Term:
        return moved(term, lambda v: v._replace(shift=min(v.shift + j, newest[v])))

    return [(after(j), shares[j] if j < last else sum(shares[last:])) for j in range(last + 1)]
