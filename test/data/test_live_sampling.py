import numpy as np
import pytest

from nic_ros.data.sampling.sampler import Sampler


def steps(sampler, times):
    return [index for index, time in enumerate(times) if sampler.due(time)]


@pytest.mark.parametrize("stride", [1, 2, 5, 20])
@pytest.mark.parametrize("jitter", [0, 0.1, 0.3])
def test_steps_on_every_kth_output(stride, jitter):
    times = (np.arange(3000) + np.random.default_rng(0).uniform(-jitter, jitter, 3000)) * 0.005
    sampler = Sampler(0.005 * stride)
    taken = steps(sampler, times)
    assert set(np.diff(taken)) == {stride}
    assert taken[0] < 50 and sampler.mismatch is None


@pytest.mark.parametrize("rate", [30, 50, 80, 150, 250])
def test_another_rate_never_steps_and_gives_both_rates(rate):
    sampler = Sampler(0.01)
    assert steps(sampler, np.arange(1000) / rate) == []
    assert f"{rate} Hz" in sampler.mismatch and "100 Hz" in sampler.mismatch


def test_a_rate_that_changes_is_noticed_and_so_is_its_return():
    sampler = Sampler(0.01)
    steps(sampler, np.arange(100) / 100)
    steps(sampler, 1 + np.arange(150) / 150)
    assert sampler.mismatch and sampler.stride is None
    assert steps(sampler, 2 + np.arange(100) / 100)[-1] == 99
    assert sampler.mismatch is None


def test_stalls_bursts_and_losses_are_not_a_wrong_rate():
    rng = np.random.default_rng(1)
    times = np.arange(20000) * 0.01
    stalls = rng.exponential(0.03, 20000) * (rng.random(20000) < 0.01)
    times = np.maximum.accumulate(times + stalls)[rng.random(20000) > 0.05]
    taken = steps(Sampler(0.01), times)
    assert taken == list(range(taken[0], len(times)))


def test_steps_at_once_after_the_clock_jumps_back():
    sampler = Sampler(0.05)
    steps(sampler, 100 + np.arange(103) * 0.01)
    assert steps(sampler, np.arange(11) * 0.01) == [0, 5, 10]


def test_a_clock_that_stands_still_is_reported():
    sampler = Sampler(0.01)
    assert steps(sampler, [0.0] * 13000) == []
    assert "does not advance" in sampler.mismatch
