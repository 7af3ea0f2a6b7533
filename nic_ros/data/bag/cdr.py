"""Decoding ROS 2's wire format, as its own serialiser leaves it.

With Fast DDS, rclpy's `serialize_message` makes room to align an empty array of 8-byte numbers,
such as a JointState's effort, and then does not align it. rosbags refuses the bytes left over.
"""

from __future__ import annotations

import dataclasses
import struct
from typing import Any

import numpy as np
from rosbags.serde import SerdeError
from rosbags.typesys.store import Typestore

_HEADER = 4  # bytes
_PER_ARRAY = 8  # the most bytes that one leaves over: 4 of its own, and 4 to align what follows


def decode(store: Typestore, raw: bytes, type_name: str) -> tuple[Any, bytes]:
    """Return the message and its bytes without those left over, or raise SerdeError."""
    try:
        return store.deserialize_cdr(raw, type_name), raw
    except SerdeError as error:
        kind = store.get_msgdef(type_name)
        read = kind.deserialize_cdr_le if raw[1:2] == b"\1" else kind.deserialize_cdr_be
        try:
            message, size = read(raw[_HEADER:], 0, kind.cls, store)
        except (struct.error, ValueError):
            raise error from None
        left_over = (len(raw) - _HEADER - size) // 4 * 4  # the rest is padding
        if not 0 < left_over <= _PER_ARRAY * _empty_arrays(message):  # it is of another type
            raise
        return message, raw[:-left_over]


def _empty_arrays(value: Any) -> int:
    if isinstance(value, np.ndarray):
        return int(not value.size)
    if dataclasses.is_dataclass(value):
        value = [getattr(value, field.name) for field in dataclasses.fields(value)]
    return sum(map(_empty_arrays, value)) if isinstance(value, list) else 0
