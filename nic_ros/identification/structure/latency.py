"""Shortening a latency that the tests of `coupling` found too long.

The older samples of a smooth command can stand in for the newest. A fit makes up for that with
slopes that cancel, which its wildness shows. So shorter latencies are fitted too, and priced as
usual. And under feedback, errors that drift can stand in for a slow lag, whose faint start then
goes unseen.
"""

from __future__ import annotations

from nic_ros.identification.options import Options
from nic_ros.identification.preprocess.scaling import Scaled
from nic_ros.identification.structure.basis import Inputs
from nic_ros.identification.structure.excitation import is_fed_back, is_smooth
from nic_ros.identification.structure.screening import Candidate, best_candidate, priced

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
    railed = scaled.railed_y, scaled.rail_bounds(inputs.column)
    smooth = {j: n for j, n in inputs.latencies.items() if is_smooth(scaled.u[:, j])}
    most = max(smooth.values(), default=0)
    if any(is_fed_back(scaled.u, scaled.y, j) for j in smooth):
        most = min(most, MOST_UNDER_FEEDBACK)
    fits, costs = [], []
    for less in sorted({min(n, most) for n in SOONER}):
        shorter = {j: max(n - less, 0) for j, n in smooth.items()}
        sooner = inputs._replace(latencies=inputs.latencies | shorter)
        fits.append((sooner, fit := best_candidate(scaled.u, scaled.y, sooner, Options(), railed)))
        costs.append(priced(fit) / LATENCY_COST ** min(less, ADAPTABLE))
        if min(costs[-2:]) > TOO_SOON * min(costs):
            break
    inputs, fit = fits[costs.index(min(costs))]
    late = (j for j, n in inputs.latencies.items() if n and not smooth)
    if fit.equation.noise_filter.drift and any(is_fed_back(scaled.u, scaled.y, j) for j in late):
        sooner = inputs._replace(latencies={j: max(n - 1, 0) for j, n in inputs.latencies.items()})
        other = best_candidate(scaled.u, scaled.y, sooner, Options(), railed)
        if other.error < BETTER * fit.error:
            return sooner, other
    return inputs, fit
