"""The baseline: a PID with every advantage, tuned on the true plant. Run it to tune again."""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from nic_ros.simulation.closed_loop import SCENARIOS, Law, run
from nic_ros.simulation.plants import PLANTS
from nic_ros.simulation.rig import Plant

MAX_ACTIVITY = 0.1  # RMS change of the command per sample, over its range
GAINS = Path(__file__).with_name("pid_gains.json")
# log10 of P, I and D; derivative filter; set-point weight; feed-forward; look-ahead in samples
BOUNDS = [(-2, 2), (-4, 0.5), (-3, 2.7), (0, 0.9), (0, 1), (-1, 1), (0, 20)]


def pid(plant: Plant, gains: Sequence[float]) -> Law:
    """Return a PID with feed-forward, look-ahead, a filtered derivative and anti-windup."""
    low, high = plant.limits
    unit = (high - low) / (plant.references[1] - plant.references[0])
    kp, ki, kd = (unit * 10**g for g in gains[:3])
    smooth, weight, forward, ahead = gains[3], gains[4], unit * gains[5], int(gains[6])
    integral, slope, last = plant.rest, 0.0, None

    def law(y: float, preview: np.ndarray) -> float:
        nonlocal integral, slope, last
        r = float(preview[min(ahead, len(preview) - 1)])
        error, weighted = r - y, weight * r - y
        if last is None:
            last, integral = weighted, integral - forward * y
        slope, last = smooth * slope + (1 - smooth) * (weighted - last), weighted
        wanted = (kp + ki) * error + integral + kd * slope + forward * r
        u = min(max(wanted, low), high)
        if (wanted - u) * error <= 0:
            integral += ki * error
        return u

    return law


def tune(plant: Plant, scenario: str) -> list[float]:
    """Search the gains over up to 2,000 closed-loop runs on a reference that is not scored."""
    from scipy.optimize import differential_evolution

    def cost(gains: np.ndarray) -> float:
        score = run(plant, pid(plant, gains.tolist()), scenario, seed=7)
        return min(score.error * (1 + 20 * max(0.0, score.activity - MAX_ACTIVITY)), 2e4)

    best = differential_evolution(cost, BOUNDS, popsize=8, maxiter=35, seed=0, polish=False)
    return [round(g, 4) for g in best.x.tolist()]


def tune_all(plants: Sequence[Plant], path: Path) -> None:
    gains = {f"{p.name}/{scenario}": tune(p, scenario) for p in plants for scenario in SCENARIOS}
    rows = ",\n".join(f"  {json.dumps(key)}: {json.dumps(row)}" for key, row in gains.items())
    path.write_text("{\n" + rows + "\n}\n")


if __name__ == "__main__":
    tune_all(PLANTS, GAINS)
