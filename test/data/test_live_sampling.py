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
    steps(sampler, 1 + np.arange(600) / 150)
    assert sampler.mismatch and sampler.stride is None
    assert steps(sampler, 5 + np.arange(100) / 100)[-1] == 99
    assert sampler.mismatch is None


@pytest.mark.parametrize(("slow", "fast"), [(420, 1500), (500, 2000), (700, 1250)])
def test_a_sensor_that_falls_behind_and_catches_up_keeps_its_rate(slow, fast):
    owed = 2.5 * (1000 - slow)
    spell = [*[1 / slow] * round(2.5 * slow), *[1 / fast] * round(owed * fast / (fast - 1000))]
    times = np.cumsum([*[1e-3] * 1000, *spell, *spell, *[1e-3] * 1000])
    taken = steps(Sampler(1e-3, tolerance=0.15), times)
    assert taken == list(range(taken[0], len(times)))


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


def in_bursts(sent, sizes, rng):
    """Return when messages arrive if each few wait for the last of them."""
    ends = np.cumsum(rng.choice(sizes, len(sent))) - 1
    last = np.minimum(ends[np.searchsorted(ends, np.arange(len(sent)))], len(sent) - 1)
    return sent[last] + 1e-4 * (np.arange(len(sent)) - last)


@pytest.mark.parametrize("rate", [10, 30, 200])
@pytest.mark.parametrize("stride", [1, 2, 3])
@pytest.mark.parametrize("sizes", [[2], [3], [1, 2, 3], [5]], ids=str)
@pytest.mark.parametrize("wander", [0, 0.15])
def test_bursts_and_a_rate_that_wanders_never_stop_it(rate, stride, sizes, wander):
    sent = np.cumsum(1 / (rate * (1 + wander * np.sin(np.arange(3000) / 150))))
    sampler = Sampler(stride / rate, tolerance=0.15)
    taken = steps(sampler, in_bursts(sent, sizes, np.random.default_rng(0)))
    assert taken[0] < 100 and taken[-1] >= 3000 - stride
    assert np.mean(np.diff(taken) == stride) > 0.99 and np.diff(taken).max() == stride


@pytest.mark.parametrize("rate", [25.5, 34.5])
def test_a_rate_within_the_tolerance_is_stepped_on_and_its_excess_is_known(rate):
    times = np.arange(300) / rate
    sampler = Sampler(1 / 30, tolerance=0.15)
    assert len(steps(sampler, times)) > 280
    assert sampler.excess == pytest.approx(rate / 30 - 1)
    assert steps(Sampler(1 / 30, tolerance=0.1), times) == []


@pytest.mark.parametrize("rate", [20, 45])
def test_bursts_do_not_hide_a_wrong_rate(rate):
    sampler = Sampler(1 / 30, tolerance=0.15)
    assert steps(sampler, in_bursts(np.arange(600) / rate, [3], np.random.default_rng(0))) == []
    assert f"{rate} Hz" in sampler.mismatch


@pytest.mark.parametrize("stride", [1, 2, 10])
@pytest.mark.parametrize("pieces", [1, 2])
def test_outputs_that_waited_for_the_start_do_not_pass_for_a_higher_rate(stride, pieces):
    for waiting in range(101):
        backlog = 1e-4 * np.arange(waiting) + 0.006 * (np.arange(waiting) * pieces // (waiting + 1))
        sampler = Sampler(0.02 * stride, tolerance=0.15)
        taken = steps(sampler, [*backlog, *(0.02 * np.arange(1, 200))])
        assert set(np.diff(taken)) == {stride}, waiting
        assert taken[0] < waiting + 60
