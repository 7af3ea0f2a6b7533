"""Shortening a latency that the tests of `coupling` found too long.

The older samples of a smooth command can stand in for the newest. A fit makes up for that with
slopes that cancel, which its wildness shows. So shorter latencies are fitted too, and priced as
usual. And under feedback, errors that drift can stand in for a slow lag, whose faint start then
goes unseen.
"""

from __future__ import annotations

from collections.abc import Collection

from nic_ros.identification.options import Options
from nic_ros.identification.preprocess.scaling import Scaled
from nic_ros.identification.structure.basis import Inputs
from nic_ros.identification.structure.choice import best_candidate, priced, with_rival
from nic_ros.identification.structure.excitation import is_fed_back, is_smooth
from nic_ros.identification.structure.screening import Candidate

SOONER = (0, 1, 2, 3, 4, 6, 8, 12, 16)  # samples
# Adaptation can add a little latency, but can take none away. So those samples must pay.
LATENCY_COST, ADAPTABLE = 1.08, 2
# Under feedback a newer command also tells of the noise, which passes for an effect. The tuner's
# doubt covers a latency that is wrong by so much.
MOST_UNDER_FEEDBACK = 1
BETTER = 0.99  # the share of its error at which a sooner fit replaces one whose errors drift
TOO_SOON = 1.2  # two fits in a row that are so much worse than the best end the search


def with_best_latency(inputs: Inputs, scaled: Scaled) -> tuple[Inputs, Candidate]:
    """Return the inputs, or sooner ones if those give a better equation, and that equation."""
    u, y, fits = scaled.u, scaled.y, []

    def fitted(commands: Collection[int], less: int) -> tuple[Inputs, Candidate]:
        shorter = {j: max(inputs.latencies[j] - less, 0) for j in commands}
        sooner = inputs._replace(latencies=inputs.latencies | shorter)
        railed = scaled.railed_y, scaled.rail_bounds(inputs.column)
        fits.append((sooner, best_candidate(u, y, sooner, Options(), railed)))
        return fits[-1]

    smooth = {j: n for j, n in inputs.latencies.items() if is_smooth(u[:, j])}
    most = max(smooth.values(), default=0)
    if any(is_fed_back(u, y, j) for j in smooth):
        most = min(most, MOST_UNDER_FEEDBACK)
    costs = []
    for less in sorted({min(n, most) for n in SOONER}):
        costs.append(priced(fitted(smooth, less)[1]) / LATENCY_COST ** min(less, ADAPTABLE))
        if min(costs[-2:]) > TOO_SOON * min(costs):
            break
    best, fit = fits[costs.index(min(costs))]
    late = [j for j, n in inputs.latencies.items() if n]
    if not smooth and fit.equation.noise_filter.drift and any(is_fed_back(u, y, j) for j in late):
        sooner, other = fitted(late, 1)
        if other.error < BETTER * fit.error:
            best, fit = sooner, other
    others = (found.rival or found for _, found in fits)
    return best, with_rival(fit, others, inputs.column, u, y)
