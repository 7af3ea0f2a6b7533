"""Decoding ROS 2's wire format, as its own serialiser leaves it.

With Fast DDS, rclpy's `serialize_message` makes room to align an empty array of 8-byte numbers,
such as a JointState's effort, and then does not align it. rosbags refuses the bytes left over.
"""

from __future__ import annotations

import contextlib
import dataclasses
from typing import Any

import numpy as np
from rosbags.serde import SerdeError
from rosbags.typesys.store import Typestore

_PER_ARRAY = 8  # the most bytes that one leaves over: 4 of its own, and 4 to align what follows
_LEFT_OVER = range(4, 257, 4)


def decode(store: Typestore, raw: bytes, type_name: str) -> tuple[Any, bytes]:
    """Return the message and its bytes without those left over, or raise SerdeError."""
    try:
        return store.deserialize_cdr(raw, type_name), raw
    except SerdeError:
        for count in _LEFT_OVER:
            trimmed = raw[:-count]
            with contextlib.suppress(SerdeError):
                message = store.deserialize_cdr(trimmed, type_name)
                if count <= _PER_ARRAY * _empty_arrays(message):  # or else it is of another type
                    return message, trimmed
                break
        raise


def _empty_arrays(value: Any) -> int:
    if isinstance(value, np.ndarray):
        return int(not value.size)
    if dataclasses.is_dataclass(value):
        value = [getattr(value, field.name) for field in dataclasses.fields(value)]
    return sum(map(_empty_arrays, value)) if isinstance(value, list) else 0
