"""The time and peak memory of `identify` on defaults, each run in a process of its own.

With --silverbox, also that recording against SysIdentPy's FROLS, which needs the `bench` extra.
Exits 1 if a target is missed.
"""

import argparse
import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from nic_ros import Dataset, identify
from nic_ros.model.polynomial import usable_rows
from nic_ros.simulation.closed_loop import record
from nic_ros.simulation.plants import find_plant

MEGABYTES = {2_000: 500, 20_000: 500, 200_000: 1000}  # the targets
FIRST_SECONDS, GROWTH = 10, 5
LAGS, DEGREE, TERMS = 5, 3, 20  # of FROLS
SKIPPED = 100  # test samples that only fill the history, for both


def alone(function, *arguments):
    """Return the function's result in a new process, and that process's peak megabytes."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(with_peak, function, *arguments).result()


def with_peak(function, *arguments):
    result = function(*arguments)
    # getrusage would count the parent's memory too.
    status = Path("/proc/self/status").read_text()
    return result, int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def timed_identify(u, y, sample_time):
    data, start = Dataset.from_arrays(u, y, sample_time), time.perf_counter()
    return identify(data), time.perf_counter() - start


def scaling(plant):
    """Print a row for each length, and return whether all meet their targets."""
    u, y = record(plant, max(MEGABYTES))
    met, allowed = True, FIRST_SECONDS
    for samples, megabytes in MEGABYTES.items():
        (_, seconds), peak = alone(timed_identify, u[:samples], y[:samples], plant.sample_time)
        print(f"| {plant.name} | {samples:,} | {seconds:.1f} s | {peak:.0f} MB |", flush=True)
        met &= seconds <= allowed and peak < megabytes
        allowed = GROWTH * seconds
    return met


def ours(train, test):
    """Return the seconds of the fit, its terms, and its one-step errors on the test data."""
    t, u, y = train
    model, seconds = timed_identify(u, y, float(np.median(np.diff(t))))
    if model.decimation != 1:
        raise SystemExit("identify chose a longer sample time, so the errors do not compare.")
    u, y = model.u_range.scaled(test[1]), model.y_range.scaled(test[2])
    rows = usable_rows(u, y, SKIPPED, 1)
    errors = (model.one_step.evaluate(u, y, rows) - y[rows + 1]) * model.y_range.half
    return seconds, len(model.one_step.terms), errors


def frols(train, test):
    from sysidentpy.basis_function import Polynomial
    from sysidentpy.model_structure_selection import FROLS
    from sysidentpy.parameter_estimation import LeastSquares

    peer = FROLS(
        ylag=LAGS,
        xlag=LAGS,
        order_selection=False,
        n_terms=TERMS,
        basis_function=Polynomial(degree=DEGREE),
        estimator=LeastSquares(),
    )
    start = time.perf_counter()
    peer.fit(X=train[1, :, None], y=train[2, :, None])
    seconds = time.perf_counter() - start
    predicted = peer.predict(X=test[1, :, None], y=test[2, :, None], steps_ahead=1)
    return seconds, TERMS, (predicted[:, 0] - test[2])[SKIPPED:]


def silverbox(paths):
    tables = [np.loadtxt(path, delimiter=",", skiprows=1).T for path in paths]
    print("\n| Silverbox | Time | Peak memory | Terms | One-step RMSE |\n|---|---|---|---|---|")
    scores = []
    for name, fit in (("identify", ours), ("FROLS", frols)):
        (seconds, terms, errors), peak = alone(fit, *tables)
        rmse = 1e3 * np.sqrt(np.mean(errors**2))
        print(f"| {name} | {seconds:.1f} s | {peak:.0f} MB | {terms} | {rmse:.3f} mV |", flush=True)
        scores.append((seconds, rmse))
    return all(np.less_equal(*scores))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plants", nargs="*", default=["duffing", "motor"], metavar="NAME")
    text = "the official split, as two tables with the header t,u,y, in seconds and volts"
    parser.add_argument("--silverbox", nargs=2, type=Path, metavar=("TRAIN", "TEST"), help=text)
    args = parser.parse_args()
    if missing := [str(path) for path in args.silverbox or () if not path.is_file()]:
        parser.error(f"there is no file {missing[0]}")
    print("| Plant | Samples | Time | Peak memory |\n|---|---|---|---|")
    met = [scaling(find_plant(name)) for name in args.plants]
    if args.silverbox:
        met.append(silverbox(args.silverbox))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
