"""A demo's closed loop as a CSV file."""

from __future__ import annotations

import numpy as np

from nic_ros.files import write_atomically
from nic_ros.model.polynomial import Array


def write_table(path: str, time: Array, reference: Array, output: Array, command: Array) -> None:
    """Each signal is a column. They are numbered if their role has several."""
    roles = {"reference": reference, "output": output, "command": command}
    names = [
        f"{role}_{number + 1}" if signals.shape[1] > 1 else role
        for role, signals in roles.items()
        for number in range(signals.shape[1])
    ]
    rows = np.column_stack([time, *roles.values()])
    lines = [",".join(["time", *names]), *(",".join(f"{x:.9g}" for x in row) for row in rows)]
    write_atomically(path, "\n".join(lines) + "\n")
