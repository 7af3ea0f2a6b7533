"""The references over an MPC's horizon."""

from collections import deque

import numpy as np


def lookahead(steps, degree):
    """Return a function of the given rows. It extrapolates a stream by a polynomial."""
    past = deque(maxlen=degree + 1)
    ahead = np.vander(np.arange(steps), degree + 1)
    ahead = ahead @ np.linalg.inv(np.vander(np.arange(-degree, 1.0), degree + 1))

    def rows_of(rows):
        if len(rows) > 1:
            return rows[:steps]
        past.extend([rows[0]] * (1 if past else degree + 1))
        return ahead @ np.array(past)

    return rows_of
