import numpy as np
import pytest

from nic_ros.data.dataset import MAX_SIGNALS, Dataset
from nic_ros.errors import DataError


def test_what_is_not_finite_is_a_gap():
    data = Dataset.from_arrays([1, 2, 3, np.inf, 5], [1, None, 3, 4, 5], 0.5)
    assert [(list(s.y), s.start) for s in data.segments] == [([1], 0), ([3], 1), ([5], 2)]
    np.testing.assert_array_equal(data.joined()[1][:, 0], [1, np.nan, 3, np.nan, 5])
    assert "2 samples" in data.notes[0]


def test_a_column_vector_is_taken_and_the_callers_array_is_left_alone():
    y = np.array([[350.0], [10.0], [30.0]])
    data = Dataset.from_arrays([0, 1, 2], y, 1, wrap=360)
    assert (list(data.segments[0].y), data.outputs[0].wrap) == ([350, 370, 390], 360)
    assert y[1, 0] == 10


def test_decimating_takes_the_mean_command():
    data = Dataset.from_arrays([1, 3, 5, 7, 9], [0, 1, 2, 3, 4], 0.1).decimated(2)
    np.testing.assert_array_equal(np.hstack(data.joined()).T, [[2, 6], [0, 2]])
    assert data.sample_time == 0.2


@pytest.mark.parametrize("u", [[1], 1, None, "ab", [1j, 2], np.ones((2, 2, 2)), [[1], [2, 3]]])
def test_what_is_no_signal_is_refused(u):
    with pytest.raises(DataError, match=r"^u "):
        Dataset.from_arrays(u, [1, 2], 1)


@pytest.mark.parametrize("sample_time", [0, -1, np.nan, np.inf, None, "fast"])
def test_a_bad_sample_time_is_refused(sample_time):
    with pytest.raises(DataError, match="sample_time"):
        Dataset.from_arrays([1, 2], [1, 2], sample_time)


def names(channels):
    return [channel.name for channel in channels]


@pytest.mark.parametrize("shape", [(6,), (6, 1), (1, 6)])
def test_one_signal_is_a_column(shape):
    values = np.arange(6).reshape(shape)
    data = Dataset.from_arrays(values, values, 1)
    assert [signals.shape for signals in data.joined()] == [(6, 1), (6, 1), (6, 0)]
    assert names(data.commands + data.outputs + data.measured) == ["u", "y"]


def test_several_signals_share_their_gaps():
    rows = np.arange(54.0).reshape(9, 6)
    rows[4, 5] = np.nan
    data = Dataset.from_arrays(rows[:, :2], rows[:, 2:5], 1, measured=rows[:, 5])
    assert names(data.commands + data.outputs + data.measured) == [
        "u1",
        "u2",
        "y1",
        "y2",
        "y3",
        "d1",
    ]
    rows[4] = np.nan
    np.testing.assert_array_equal(np.hstack(data.joined()), rows)
    first = data.decimated(2).segments[0]
    np.testing.assert_array_equal(
        np.hstack(first[:3]), [[3, 4, 2, 3, 4, 5], [15, 16, 14, 15, 16, 17]]
    )


def test_each_output_has_its_own_period():
    y = [[350, 350], [10, 10]]
    data = Dataset.from_arrays([0, 1], y, 1, wrap=[None, 360])
    np.testing.assert_array_equal(data.joined()[1], [[350, 350], [10, 370]])
    assert "y1 jumps" in data.notes[0]
    assert [o.wrap for o in Dataset.from_arrays([0, 1], y, 1, wrap=360).outputs] == [360, 360]
    with pytest.raises(DataError, match="3 periods for 2 outputs"):
        Dataset.from_arrays([0, 1], y, 1, wrap=[1, 2, 3])


def test_the_number_of_signals_is_limited():
    most, more = np.ones((50, MAX_SIGNALS)), np.ones((50, MAX_SIGNALS + 1))
    assert len(Dataset.from_arrays(most, most, 1, measured=most).measured) == MAX_SIGNALS
    with pytest.raises(DataError, match=r"measured has the shape \(50, 17\).*16 signals"):
        Dataset.from_arrays(most, most, 1, measured=more)
    with pytest.raises(DataError, match="measured has 49 samples and y 50"):
        Dataset.from_arrays(most, most, 1, measured=most[1:])


@pytest.mark.parametrize("turn", [2 * np.pi, 360])
def test_an_angle_that_plainly_wraps_is_unwrapped_unless_that_is_declined(turn):
    angle = 2 * turn * np.sin(np.arange(500) / 80)
    data = Dataset.from_arrays(angle, angle % turn, 1)
    assert data.outputs[0].wrap == turn
    np.testing.assert_allclose(data.segments[0].y[:, 0], angle, atol=1e-9)
    assert Dataset.from_arrays(angle, angle % turn, 1, wrap=[None]).outputs[0].wrap is None


def test_two_levels_or_dropouts_are_no_wrap():
    t = np.arange(500)
    for y in (3 * np.sign(np.sin(t / 9 + 1)), (350 + 9 * np.sin(t)) * (t % 50 != 25)):
        assert Dataset.from_arrays(t, y, 1).outputs[0].wrap is None
