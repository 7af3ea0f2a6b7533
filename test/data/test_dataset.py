import numpy as np
import pytest

from nic_ros.data.dataset import Dataset
from nic_ros.errors import DataError


def test_what_is_not_finite_is_a_gap():
    data = Dataset.from_arrays([1, 2, 3, np.inf, 5], [1, None, 3, 4, 5], 0.5)
    assert [(list(s.y), s.start) for s in data.segments] == [([1], 0), ([3], 1), ([5], 2)]
    np.testing.assert_array_equal(data.joined()[1], [1, np.nan, 3, np.nan, 5])
    assert "2 samples" in data.notes[0]


def test_a_column_vector_is_taken_and_the_callers_array_is_left_alone():
    y = np.array([[350.0], [10.0], [30.0]])
    data = Dataset.from_arrays([0, 1, 2], y, 1, wrap=360)
    assert (list(data.segments[0].y), data.output.wrap) == ([350, 370, 390], 360)
    assert y[1, 0] == 10


def test_decimating_takes_the_mean_command():
    data = Dataset.from_arrays([1, 3, 5, 7, 9], [0, 1, 2, 3, 4], 0.1).decimated(2)
    np.testing.assert_array_equal(data.joined(), [[2, 6], [0, 2]])
    assert data.sample_time == 0.2


@pytest.mark.parametrize("u", [[1], 1, None, "ab", [1j, 2], [[1, 2], [3, 4]], [[1], [2, 3]]])
def test_what_is_no_signal_is_refused(u):
    with pytest.raises(DataError, match=r"^u "):
        Dataset.from_arrays(u, [1, 2], 1)


@pytest.mark.parametrize("sample_time", [0, -1, np.nan, np.inf, None, "fast"])
def test_a_bad_sample_time_is_refused(sample_time):
    with pytest.raises(DataError, match="sample_time"):
        Dataset.from_arrays([1, 2], [1, 2], sample_time)
