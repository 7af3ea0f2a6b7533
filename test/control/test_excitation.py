"""The test signals: range, time scales and spectra."""

import itertools

import numpy as np
import pytest

from nic_ros.control.experiment.excitation import chirp, multisine, steps, sweep


def take(signal, count):
    return np.array(list(itertools.islice(signal, count)))


@pytest.mark.parametrize(
    "signal", [steps(1, 20, 0), multisine(0.005, 0.2, 0), chirp(0.005, 0.2, 2000)]
)
def test_a_signal_fills_its_range_and_keeps_within_it(signal):
    levels = take(signal, 5000)
    assert 0 <= levels.min() < 0.02
    assert 0.98 < levels.max() <= 1


def test_steps_mix_short_and_long_dwells_within_the_given_ones():
    dwells = np.diff(np.flatnonzero(np.diff(take(steps(2, 200, 0), 50_000))))
    assert 2 <= dwells.min() <= dwells.max() <= 200
    assert np.mean(dwells < 6) > 0.15
    assert np.mean(dwells > 70) > 0.15


@pytest.mark.parametrize("seed", range(5))
def test_eight_steps_visit_every_eighth_of_the_range(seed):
    assert sorted((8 * take(steps(1, 1, seed), 8)).astype(int)) == list(range(8))


@pytest.mark.parametrize("make", [lambda s: steps(1, 9, s), lambda s: multisine(0.01, 0.2, s)])
def test_the_seed_decides_the_signal(make):
    assert np.array_equal(take(make(1), 99), take(make(1), 99))
    assert not np.array_equal(take(make(1), 99), take(make(2), 99))


@pytest.mark.parametrize("signal", [multisine(0.02, 0.08, 0), chirp(0.02, 0.08, 8000)])
def test_sines_put_their_power_into_both_octaves_of_their_band(signal):
    power = np.abs(np.fft.rfft(take(signal, 8000) - 0.5)) ** 2
    shares, _ = np.histogram(np.fft.rfftfreq(8000), [0.019, 0.04, 0.081], weights=power)
    assert shares / power.sum() == pytest.approx([0.5, 0.5], abs=0.05)


def test_a_sweep_glides_from_its_start_over_all_its_range():
    levels = take(sweep(0.9, 0.2, 300, 0), 3000)
    assert levels[0] == 0.9
    assert 0.2 <= levels[300:].min() < 0.28 and 0.72 < levels[300:].max() <= 0.8
    assert np.abs(np.diff(levels)).max() < 1.6 / 300
