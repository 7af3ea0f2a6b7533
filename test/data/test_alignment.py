"""Each output's value is its number, and so is that of the command that answers it."""

import numpy as np
import pytest

from nic_ros.data.recording import Roles, Series
from nic_ros.data.sampling import alignment
from nic_ros.data.sampling.sampler import Sampler
from nic_ros.errors import DataError
from nic_ros.model.channel import Channel

COUNT, PERIOD = 2000, 0.01
INDEX = np.arange(COUNT, dtype=float)
TICKS = INDEX * PERIOD


def sample(command, output, sample_time=None, wrap=None):
    channels = Roles((Channel("u"),), (Channel("y", wrap=wrap),))
    return alignment.sample(Roles((command,), (output,)), channels, alignment.Sampling(sample_time))


def noise(scale, seed=0):
    return np.random.default_rng(seed).uniform(-scale, scale, COUNT) * PERIOD


def answered(sent, received=TICKS, **options):
    return sample(Series(np.sort(sent), INDEX), Series(received, INDEX), **options)


def assert_paired(data, at_least=COUNT - 1):
    assert len(data) >= at_least
    for segment in data.segments:
        np.testing.assert_array_equal(segment.u, segment.y)
        np.testing.assert_array_equal(np.diff(segment.y[:, 0]), 1)


@pytest.mark.parametrize("latency", [0, 1e-7, 0.01, 0.3, 0.5, 0.7, 0.9])
@pytest.mark.parametrize("jitter", [0, 0.02, 0.2, 0.4])
def test_an_answer_within_the_period_is_that_outputs_command(latency, jitter):
    received = TICKS + noise(jitter)
    data = answered(received + latency * PERIOD, received)
    assert_paired(data)
    assert (data.sample_time, len(data.segments)) == (PERIOD, 1)


@pytest.mark.parametrize(("latency", "jitter"), [(0, 0.01), (0, 0.3), (0.1, 0.2), (0.8, 0.2)])
def test_jitter_on_each_topic_moves_no_command_to_a_neighbour(latency, jitter):
    assert_paired(answered(TICKS + latency * PERIOD + noise(jitter, 1), TICKS + noise(jitter, 2)))


def test_a_steady_answer_at_the_very_end_of_the_period():
    assert_paired(answered(TICKS + 0.95 * PERIOD))


def test_answers_at_any_moment_of_the_period():
    assert_paired(answered(TICKS + PERIOD / 2 + noise(0.499)))


def test_answers_with_a_long_tail_of_latencies():
    latency = np.minimum(np.random.default_rng(0).exponential(0.4, COUNT), 1.1)
    sent = np.maximum.accumulate(TICKS + latency * PERIOD)
    assert_paired(answered(sent), COUNT - 3)


def test_a_command_that_is_recorded_just_before_its_output():
    assert_paired(answered(TICKS - 1e-4))


def test_a_few_answers_that_are_recorded_after_the_next_output():
    assert_paired(answered(TICKS + PERIOD * np.where(INDEX % 50 == 25, 1.05, 0.1)))


@pytest.mark.parametrize("size", [2, 3, 5, 8])
def test_outputs_that_always_come_in_bursts_stay_one_segment(size):
    index = INDEX[: COUNT // size * size]
    received = index // size * size * PERIOD + index % size * 1e-4
    data = sample(Series(received + 2e-5, index), Series(received, index))
    assert_paired(data, len(index))
    assert (data.sample_time, len(data.segments)) == (PERIOD, 1)


def test_a_short_stall_is_no_gap_and_a_long_one_is_left_out():
    received = TICKS.copy()
    received[100:102] = TICKS[102] - [2e-4, 1e-4]
    received[500:540] = TICKS[540] - np.arange(40, 0, -1) * 1e-5
    data = answered(TICKS + 0.001, received)
    assert len(data.segments) == 2
    assert data.segments[0].y[-1] == 499 and data.segments[1].y[0] >= 535


@pytest.mark.parametrize(("first", "stamp"), [(0, 22), (40, 40), (40, 62)])
def test_a_stall_does_not_move_the_sample_time(first, stamp):
    index = INDEX[:120]
    received = np.where((first <= index) & (index < first + 22), stamp, index) + index * 2e-9
    assert sample(Series(received + 1e-9, index), Series(received, index)).sample_time == 1


@pytest.mark.parametrize("jitter", [0, 0.15])
@pytest.mark.parametrize("share", [0.002, 0.05, 0.2])
def test_no_segment_spans_a_lost_output(share, jitter):
    kept = np.random.default_rng(3).random(COUNT) > share
    output = Series((TICKS + noise(jitter))[kept], INDEX[kept])
    data = sample(Series(TICKS + 0.003, INDEX), output)
    assert_paired(data, kept.sum())
    assert len(data.segments) == 1 + np.sum(np.diff(INDEX[kept]) > 1)
    assert data.sample_time == PERIOD


def test_an_output_that_overtakes_the_simulators_clock_is_no_gap():
    received = TICKS - (INDEX % 97 == 50) * (PERIOD - 2e-9)
    data = answered(received + 1e-9, received)
    assert_paired(data)
    assert len(data.segments) == 1


def test_a_loop_that_sleeps_unevenly_is_not_shredded():
    received = np.cumsum(PERIOD + noise(0.45))
    data = answered(received + 1e-4, received)
    assert_paired(data)
    assert len(data.segments) == 1


def test_only_the_overlap_is_used():
    data = sample(Series(TICKS[200:1500] + 0.001, INDEX[200:1500]), Series(TICKS, INDEX))
    np.testing.assert_array_equal(data.segments[0].y[:, 0], INDEX[200:1500])
    assert "700 outputs" in data.notes[0]


def test_a_periodic_command_is_not_invented_across_its_dropout():
    kept = (INDEX < 800) | (INDEX >= 900)
    data = sample(Series(TICKS[kept] + 0.001, INDEX[kept]), Series(TICKS, INDEX))
    assert_paired(data, 1900)
    assert [len(segment.y) for segment in data.segments] == [800, 1100]


@pytest.mark.parametrize("longest", [2, 5, 30, 200])
@pytest.mark.parametrize("latency", [0, 0.1, 0.8])
def test_a_command_sent_only_on_change_is_held(longest, latency):
    rng = np.random.default_rng(longest)
    u = np.repeat(rng.normal(size=COUNT), rng.integers(1, longest + 1, COUNT))[:COUNT]
    changed = np.diff(u, prepend=np.nan) != 0
    data = sample(Series(TICKS[changed] + latency * PERIOD, u[changed]), Series(TICKS, INDEX))
    (segment,) = data.segments
    assert len(segment.u) >= COUNT - 3
    np.testing.assert_array_equal(segment.u[:, 0], u[: len(segment.u)])


def test_a_slower_command_is_held_and_a_longer_sample_starts_where_it_changes():
    command, output = Series(TICKS[3::5] + 0.001, INDEX[3::5]), Series(TICKS, INDEX)
    np.testing.assert_array_equal(sample(command, output).segments[0].u[:6, 0], [3, 3, 3, 3, 3, 8])
    first_is_off_beat = Series(np.append(0.001, command.times), np.append(-1, command.values))
    (segment,) = sample(first_is_off_beat, output, sample_time=0.05).segments
    np.testing.assert_array_equal(segment.y[:, 0], INDEX[3::5])
    np.testing.assert_array_equal(segment.u, segment.y)


def test_a_faster_command_gives_its_mean():
    sent = np.arange(4 * COUNT) * PERIOD / 4
    values = np.repeat(INDEX, 4) + np.tile([-3, -1, 1, 3], COUNT)
    assert_paired(sample(Series(sent, values), Series(TICKS, INDEX)))
    assert_paired(sample(Series(sent + 0.001, values), Series(TICKS, INDEX)))


def test_a_lost_output_between_two_samples_is_no_gap():
    kept = INDEX % 100 != 52
    data = sample(Series(TICKS, INDEX), Series(TICKS[kept], INDEX[kept]), sample_time=0.05)
    np.testing.assert_array_equal(data.segments[0].y[:, 0], INDEX[::5])


@pytest.mark.parametrize("stride", [1, 2, 10])
def test_offline_takes_the_outputs_that_were_stepped_on_live(stride):
    received = TICKS + noise(0.2)
    sampler = Sampler(stride * PERIOD)
    stepped = np.array([sampler.due(time) for time in received])
    command = Series(received[stepped] + 0.001, INDEX[stepped])
    (segment,) = sample(command, Series(received, INDEX), stride * PERIOD).segments
    np.testing.assert_array_equal(segment.y[:, 0], INDEX[stepped])
    np.testing.assert_array_equal(segment.u, segment.y)


def test_a_sample_time_that_is_no_multiple_gives_both_rates():
    with pytest.raises(DataError, match=r"100 Hz.*40 Hz"):
        answered(TICKS, sample_time=0.025)


@pytest.mark.parametrize("period", [0.0016384, 1 / 60, 0.010037, 4.0])
def test_a_sample_time_is_rounded_no_further_than_the_times_allow(period):
    times = INDEX * period + noise(0.05) * period / PERIOD
    assert answered(times, times).sample_time == pytest.approx(period, rel=1e-12)


def test_a_part_at_twice_the_rate_is_not_taken_for_the_usual_one():
    received = np.cumsum(np.where(INDEX < 1500, PERIOD, PERIOD / 2))
    data = answered(received + 1e-4, received)
    assert 1450 < len(data) < 1550


def test_an_angle_is_unwrapped_or_pointed_out():
    angle = 0.3 * INDEX
    series = Series(TICKS, INDEX), Series(TICKS, (angle + np.pi) % (2 * np.pi) - np.pi)
    np.testing.assert_allclose(
        sample(*series, 0.2, wrap=2 * np.pi).segments[0].y[:, 0], angle[::20]
    )
    assert "--wrap 6.28" in sample(*series).notes[0]


@pytest.mark.parametrize("shift", [-100, 100])
def test_signals_that_never_overlap_are_refused(shift):
    with pytest.raises(DataError, match="command"):
        answered(TICKS + shift)
