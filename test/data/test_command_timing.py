"""Commands as they really acted: rows that are shifted, and plants that stop by themselves."""

import numpy as np
import pytest
from support.tables import T, U, Y

from nic_ros.data.loading import load_dataset
from nic_ros.errors import DataError

STEP = 0.02


def test_a_shift_gives_each_output_the_next_rows_command(tmp_path):
    rows = np.delete(np.column_stack([T[1:], U[:-1], Y[1:]]), 50, axis=0)
    np.savetxt(path := tmp_path / "run.csv", rows, delimiter=",")
    first, second = load_dataset(path, "2", "3", shift=1).segments
    np.testing.assert_array_equal(np.hstack(first[:2]).T, [U[1:50], Y[1:50]])
    np.testing.assert_array_equal(np.hstack(second[:2]).T, [U[52:99], Y[52:99]])
    with pytest.raises(DataError, match="longer than the recording"):
        load_dataset(path, "2", "3", shift=10**30)


def drive(path, timeout, seed=0, latency=0, plant=lambda y, u: 0.875 * y + 0.1125 * u):
    """Save key presses and a base's speed. Return the command that acted in each sample."""
    rng = np.random.default_rng(seed)
    presses = np.cumsum([0, *rng.integers(18, 100, 40)])
    sent, acted, y = np.full(presses[-1], np.nan), np.zeros(presses[-1]), np.zeros(presses[-1])
    sent[presses[:-1]] = rng.choice([-1.8, -1, 0, 1, 1.8], 40)
    for press in presses[:-1]:
        acted[press:] = 0
        acted[press : press + round(timeout / STEP)] = sent[press]
    for t in range(latency, len(y) - 1):
        y[t + 1] = plant(y[t], acted[t - latency])
    rows = zip(STEP * np.arange(len(y)), sent, y + rng.normal(0, 0.01, len(y)), strict=True)
    path.write_text(
        "t,u,y\n" + "".join(f"{t:.2f},{u},{y}\n" for t, u, y in rows).replace("nan", "")
    )
    return acted


@pytest.mark.parametrize(("timeout", "latency"), [(0.5, 0), (0.2, 0), (1.0, 0), (0.5, 8)])
def test_a_timeout_is_found_and_acts_as_if_it_were_given(tmp_path, timeout, latency):
    acted = drive(path := tmp_path / "taps.csv", timeout, latency=latency)
    found, given = (load_dataset(path, "u", "y", command_timeout=t) for t in (None, timeout))
    np.testing.assert_array_equal(found.joined()[0][:, 0], acted)
    np.testing.assert_array_equal(given.joined()[0][:, 0], acted)
    assert f"--command-timeout {timeout:g} " in found.notes[-1]


PLANTS = {
    "lag": lambda y, u: 0.9 * y + 0.1 * u,
    "integrator with end stops": lambda y, u: np.clip(y + STEP * u, -0.5, 0.5),
    "dead zone": lambda y, u: 0.9 * y + 0.1 * (u - np.clip(u, -1.2, 1.2)),
    "slew limit": lambda y, u: y + np.clip(u - y, -0.05, 0.05),
    "deaf": lambda y, u: 0,
}


@pytest.mark.parametrize("plant", PLANTS)
def test_no_timeout_is_found_where_commands_last(tmp_path, plant):
    acted = drive(path := tmp_path / "taps.csv", 100, seed=1, plant=PLANTS[plant])
    np.testing.assert_array_equal(load_dataset(path, "u", "y").joined()[0][:, 0], acted)


def test_a_timeout_that_ends_within_a_sample_gives_the_mean(tmp_path):
    acted = drive(path := tmp_path / "taps.csv", 0.1)
    u = load_dataset(path, "u", "y", command_timeout=0.11).joined()[0]
    np.testing.assert_array_equal(u[:7, 0], acted[0] * np.array([1, 1, 1, 1, 1, 0.5, 0]))


def test_a_key_that_repeats_leaves_gaps_until_the_timeout_is_given(tmp_path):
    rows = [f"{STEP * i:.2f},{1 if i % 100 < 60 else ''},{i}" for i in range(500)]
    (path := tmp_path / "held.csv").write_text("\n".join(["t,u,y", *rows]))
    data = load_dataset(path, "u", "y")
    assert len(data.segments) == 5 and "pass --command-timeout" in data.notes[0]
    (segment,) = load_dataset(path, "u", "y", command_timeout=0.2).segments
    np.testing.assert_array_equal(segment.u[:, 0], np.arange(500) % 100 < 69)


def test_a_timeout_that_changes_nothing_says_so(tmp_path):
    np.savetxt(path := tmp_path / "run.csv", np.column_stack([T, U, Y]))
    data = load_dataset(path, "2", "3", command_timeout=0.5)
    assert "changes nothing" in data.notes[-1]
    np.testing.assert_array_equal(data.joined()[0][:, 0], U)
