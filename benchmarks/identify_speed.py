"""The time and peak memory of `identify` on defaults, each run in a process of its own.

With --silverbox, that recording instead, against SysIdentPy's FROLS from the `bench` extra.
"""

import argparse
import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from scenarios import tables, trials
from scenarios.arm import servo_arm

from nic_ros import Dataset, identify
from nic_ros.model.polynomial import usable_rows

# Joints and samples, the case that it is compared with, and the most for the ratio of their times
CASES = {
    (1, 3_000): None,
    (6, 3_000): ((1, 3_000), 5),
    (12, 3_000): ((6, 3_000), 2.5),
    (1, 30_000): ((1, 3_000), 1.8),
    (6, 30_000): ((6, 3_000), 1.8),
}
FIRST_SECONDS, MEGABYTES = 10, 400  # the second for up to six joints, and 2.5 times it for twelve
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


def timed(function, *arguments):
    """Return the result, the seconds that passed, and those of the processors."""
    start = time.monotonic(), time.process_time()
    return function(*arguments), time.monotonic() - start[0], time.process_time() - start[1]


def fit_arm(joints, recording):
    model, *seconds = timed(trials.identify, servo_arm(joints), recording)
    return model.verdict.ok, *seconds


def scaling():
    """Print a row for each case, and return the targets that are missed."""
    tables.header("Joints", "Samples", "Time", "Of the processors", "Peak memory", "Ratio")
    times, missed = {}, []
    for (joints, samples), target in CASES.items():
        recording = trials.record(servo_arm(joints), samples=samples)
        (ok, seconds, busy), peak = alone(fit_arm, joints, recording)
        times[joints, samples], ratio, most = seconds, "", FIRST_SECONDS
        if target:
            other, factor = target
            ratio = f"{seconds / times[other]:.1f} times that of {other[0]} and {other[1]:,}"
            most = factor * times[other]
        tables.row(
            joints, f"{samples:,}", f"{seconds:.1f} s", f"{busy:.1f} s", f"{peak:.0f} MB", ratio
        )
        room = MEGABYTES * (2.5 if joints > 6 else 1)
        faults = {"refused": not ok, "too slow": seconds > most, "too large": peak > room}
        missed += [f"{joints} and {samples:,}: {fault}" for fault in faults if faults[fault]]
    return missed


def ours(train, test):
    """Return the seconds of the fit, its terms, and its one-step errors on the test data."""
    t, u, y = train
    model, seconds, _ = timed(identify, Dataset.from_arrays(u, y, float(np.median(np.diff(t)))))
    if model.decimation != 1:
        raise SystemExit("identify chose a longer sample time, so the errors do not compare.")
    (command,), (output,) = model.commands, model.outputs
    u, y = command.scaled(test[1, :, None]), output.recorded.scaled(test[2, :, None])
    rows = usable_rows(u, y, SKIPPED, 1)
    errors = (output.equation.evaluate(u, y, rows) - y[rows + 1, 0]) * output.recorded.half
    return seconds, len(output.equation.terms), errors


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
    _, seconds, _ = timed(lambda: peer.fit(X=train[1, :, None], y=train[2, :, None]))
    predicted = peer.predict(X=test[1, :, None], y=test[2, :, None], steps_ahead=1)
    return seconds, TERMS, (predicted[:, 0] - test[2])[SKIPPED:]


def silverbox(paths):
    files = [np.loadtxt(path, delimiter=",", skiprows=1).T for path in paths]
    tables.header("Silverbox", "Time", "Peak memory", "Terms", "One-step RMSE")
    scores = []
    for name, fit in (("identify", ours), ("FROLS", frols)):
        (seconds, terms, errors), peak = alone(fit, *files)
        rmse = 1e3 * np.sqrt(np.mean(errors**2))
        tables.row(name, f"{seconds:.1f} s", f"{peak:.0f} MB", terms, f"{rmse:.3f} mV")
        scores.append((seconds, rmse))
    return [] if all(np.less_equal(*scores)) else ["FROLS is faster, or has less error"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    text = "the official split, as two tables with the header t,u,y, in seconds and volts"
    parser.add_argument("--silverbox", nargs=2, type=Path, metavar=("TRAIN", "TEST"), help=text)
    args = parser.parse_args()
    if missing := [str(path) for path in args.silverbox or () if not path.is_file()]:
        parser.error(f"there is no file {missing[0]}")
    return tables.verdict(silverbox(args.silverbox) if args.silverbox else scaling())


if __name__ == "__main__":
    sys.exit(main())
