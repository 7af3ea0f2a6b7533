"""How near the C export's commands come to Python's, in double and in float, on the eight plants.

In Python's closed loop, C is asked for its command from the same history at every sample. Then
float closes the loop itself. Exits 1 if double differs by more than rounding.
"""

import sys

import numpy as np
from compiled_controller import CompiledController

from nic_ros import Controller, Dataset, identify
from nic_ros.simulation.closed_loop import SCENARIOS, record, run
from nic_ros.simulation.plants import PLANTS

ROUNDING = 1e-9


def differences(plant, model, compiled, scenario):
    """Return how far each command is from Python's, over the command's range."""
    python, found = Controller(model), []
    compiled.start()

    def law(y, r):
        u = python.step(y, r)
        found.append(compiled.step(y, r) - u)
        compiled.force(u)
        return u

    run(plant, law, scenario)
    return np.abs(found) / np.ptp(plant.limits)


def error_change(plant, model, compiled, scenario):
    compiled.start()
    theirs, ours = (run(plant, c.step, scenario).error for c in (compiled, Controller(model)))
    return abs(theirs / ours - 1)


def main():
    print("| Plant | double, worst | float, median | float, worst | Change in tracking |")
    print("|---|---|---|---|---|")
    met = True
    for plant in PLANTS:
        data = Dataset.from_arrays(*record(plant), plant.sample_time)
        model = identify(data, u_min=plant.limits[0], u_max=plant.limits[1])
        both = [CompiledController(model, real) for real in ("double", "float")]
        double, single = (
            np.concatenate([differences(plant, model, compiled, s) for s in SCENARIOS])
            for compiled in both
        )
        change = max(error_change(plant, model, both[1], s) for s in SCENARIOS)
        print(
            f"| {plant.name} | {double.max():.0e} | {np.median(single):.0e} "
            f"| {single.max():.0e} | {change:.2%} |"
        )
        met &= double.max() < ROUNDING
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
