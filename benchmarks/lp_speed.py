"""Row generation against the whole linear program in scipy.optimize.linprog.

The problem is 20,000 samples of the Duffing plant, at order 2 and degree 4: 70 terms. Constraint
(a) is left out of the l1 program, since the peer could not hold its millions of rows.
Exits 1 if an optimum differs, or if the speed-up is below the target.
"""

import sys
import time

import numpy as np
from scipy.optimize import linprog

from nic_ros.identification.fit.constraints import Limits
from nic_ros.identification.fit.programs import minimax, sparsest
from nic_ros.identification.fit.regression import Regression
from nic_ros.model.channel import Range
from nic_ros.model.polynomial import commands, design_matrix, full_basis, outputs, usable_rows
from nic_ros.simulation.closed_loop import record
from nic_ros.simulation.plants import find_plant

SAMPLES, ORDER, DEGREE, RHO = 20_000, 2, 4, 1.05
TARGET = 30


def problem():
    signals = record(find_plant("duffing"), SAMPLES + ORDER)[:2]
    u, y = (Range(v.min(), v.max()).scaled(v) for v in signals)
    rows = usable_rows(u, y, ORDER, 1)
    terms = full_basis(outputs(ORDER) + commands(ORDER), DEGREE)
    return design_matrix(terms, u, y, rows), y[rows + 1, 0]


def our_eta(phi, target):
    return minimax(Regression(phi, target)).value


def whole_eta(phi, target):
    ones = np.ones((len(target), 1))
    costs = np.append(np.zeros(phi.shape[1]), 1.0)
    matrix = np.block([[phi, -ones], [-phi, -ones]])
    return linprog(
        costs, matrix, np.append(target, -target), bounds=(None, None), method="highs"
    ).fun


def our_norm(phi, target, band):
    return sparsest(Regression(phi, target), None, Limits(band)).value


def whole_norm(phi, target, band):
    matrix = np.block([[phi, -phi], [-phi, phi]])
    ceiling = band + np.append(target, -target)
    return linprog(np.ones(matrix.shape[1]), matrix, ceiling, method="highs").fun


def timed(function, *arguments):
    start = time.process_time()
    return function(*arguments), time.process_time() - start


def compare(name, ours, whole, *arguments):
    """Print one row, and return whether it meets the target."""
    runs = [timed(ours, *arguments) for _ in range(5)]
    value, seconds = runs[0][0], np.median([seconds for _, seconds in runs])
    peer_value, peer_seconds = timed(whole, *arguments)
    ratio, difference = peer_seconds / seconds, abs(value / peer_value - 1)
    print(f"| {name} | {seconds:.2f} s | {peer_seconds:.1f} s | {ratio:.0f} | {difference:.0e} |")
    return ratio >= TARGET and difference < 1e-4


def main():
    phi, target = problem()
    print(f"{phi.shape[0]:,} samples x {phi.shape[1]} terms, processor time\n")
    print("| Program | Row generation | Whole | Times faster | Optima differ by |")
    print("|---|---|---|---|---|")
    met = [
        compare("minimax", our_eta, whole_eta, phi, target),
        compare("l1", our_norm, whole_norm, phi, target, RHO * our_eta(phi, target)),
    ]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
