"""Plain topics: a Float64 for one number, and a Float64MultiArray for several."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from std_msgs.msg import Float64, Float64MultiArray


def kind_for(count: int) -> Any:
    return Float64 if count == 1 else Float64MultiArray


def message_of(values: Sequence[float]) -> Any:
    numbers = list(map(float, values))
    return Float64MultiArray(data=numbers) if numbers[1:] else Float64(data=numbers[0])


def values_in(message: Any) -> list[float]:
    return [message.data] if isinstance(message, Float64) else list(message.data)
