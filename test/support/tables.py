"""One small recording at 50 Hz, for tests to save in every way."""

import numpy as np

T = np.round(0.02 * np.arange(100), 2)
U = np.round(1500 * np.sin(np.arange(100) // 5), 2)
Y = np.round(np.cos(np.arange(100) / 7), 4)


def assert_clean(data):
    np.testing.assert_array_equal(np.hstack(data.joined()).T, [U, Y])
    assert data.sample_time == 0.02
