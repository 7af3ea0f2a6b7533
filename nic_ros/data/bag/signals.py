"""A bag's signals, on the clock that the plant ran on."""

from __future__ import annotations

import array
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from nic_ros.data.bag.reader import Bag, open_bag
from nic_ros.data.recording import Recording, Roles, Series, check_distinct
from nic_ros.data.signals import Signal, numeric_fields, suggest
from nic_ros.errors import DataError
from nic_ros.model.channel import Channel
from nic_ros.model.polynomial import Array

_CLOCK = "/clock"
_JITTER, _GAP = 10**6, 10**9  # nanoseconds
_REAL_TIME = 0.02  # a clock whose speed is within this share of the recorder's is no simulator's


class _Collector:
    """Gathers one signal's values, and its messages' stamps, as they stream by."""

    def __init__(self, signal: Signal) -> None:
        self.signal, self._read = signal, signal.reader()
        self._times, self._values, self._stamps = (
            array.array("q"),
            array.array("d"),
            array.array("d"),
        )
        self._undecoded = self._lacking = 0
        self._fields: dict[str, float] = {}
        self.array_length = 0  # in the first message that has the signal

    def add(self, time: int, message: Any) -> None:
        if message is None:
            self._undecoded += 1
        elif (value := self._read(message)) is None:
            self._lacking += 1
            if self._lacking < 100:
                self._fields |= numeric_fields(message)
        else:
            if not self._times:
                self.array_length = self.signal.array_length(message)
            self._times.append(time)
            self._values.append(value)
            stamp = getattr(getattr(message, "header", message), "stamp", None)
            stamp = getattr(message, "clock", stamp)
            self._stamps.append(getattr(stamp, "sec", 0) + getattr(stamp, "nanosec", 0) * 1e-9)

    def check(self) -> list[str]:
        """Raise if there is no value. Otherwise return notes on the messages that gave none."""
        topic, field = self.signal.topic, self.signal.field
        if self._undecoded > len(self._times) + self._lacking:
            raise DataError(
                f"the messages on {topic} do not fit their type's definition. Pass --msg-dir with "
                "the .msg files that they were recorded with."
            )
        if not self._times:
            raise DataError(f"no message on {topic} has {field}. {suggest(field, self._fields)}")
        skipped = {"are damaged": self._undecoded, f"lack {field}": self._lacking}
        return [f"Skipped {n} messages on {topic} that {why}." for why, n in skipped.items() if n]

    def series(self, origin: int) -> tuple[Series, Series]:
        """Return the values and the stamps, by seconds of receive time since `origin`."""
        order = np.argsort(self._times, kind="stable")
        times: Array = (np.array(self._times, dtype=np.int64)[order] - origin).astype(float) * 1e-9
        values, stamps = np.array(self._values)[order], np.array(self._stamps)[order]
        return Series(times, values), Series(times, stamps)


def read_bag(path: Path, names: Roles[str], msg_dirs: Sequence[Path]) -> Recording:
    """Decode the signals' topics, and /clock if it is there."""
    with open_bag(path, msg_dirs) as bag:
        collectors = names.given(_collector(bag, name) for name in names)
        check_distinct(names, (collector.signal.identity() for collector in collectors))
        clock = _Collector(Signal(_CLOCK, "clock.sec"))
        simulated = bag.types.get(_CLOCK) == "rosgraph_msgs/msg/Clock"
        origin = _collect(bag, [*collectors, clock] if simulated else [*collectors])
        notes = [*bag.notes, *(note for collector in collectors for note in collector.check())]
    series = [collector.series(origin)[0] for collector in collectors]
    clocks = {
        _CLOCK if c is clock else f"the stamps on {c.signal.topic}": c
        for c in (*collectors.outputs, clock, *collectors.commands, *collectors.measured)
    }
    for source, collector in clocks.items():
        received, stamps = collector.series(origin)[1]
        stamped = (stamps != 0) | (source == _CLOCK)  # a header's 0 is a stamp that was never set
        readings = Series(received[stamped], stamps[stamped])
        if speed := _simulator_speed(readings):
            notes.append(f"Time is a simulator's, from {source}: {speed:.2f} times real time.")
            series = [Series(_on_clock(times, readings, speed), values) for times, values in series]
            break
    channels = (
        Channel(
            name,
            message_type=bag.types[collector.signal.topic],
            message_size=collector.array_length if collector in collectors.commands else 0,
        )
        for name, collector in zip(names, collectors, strict=True)
    )
    return Recording(names.given(channels), [names.given(series)], notes)


def _collector(bag: Bag, text: str) -> _Collector:
    signal = Signal.parse(text)
    return _Collector(Signal(bag.topic(signal.topic), signal.field))


def _collect(bag: Bag, collectors: Sequence[_Collector]) -> int:
    """Hand each message to those who want it, and return the first one's receive time."""
    origin, offset, latest = None, 0, dict[str, int]()
    for connection, written, raw in bag.messages({c.signal.topic for c in collectors}):
        if (back := latest.get(connection.topic, 0) - written - offset) > _JITTER:
            bag.notes.append("The recorder's clock steps back: took that as a gap.")
            offset += back + _GAP
        latest[connection.topic] = time = written + offset
        origin = time if origin is None else origin
        message = bag.decode(connection, raw)
        for collector in collectors:
            if collector.signal.topic == connection.topic:
                collector.add(time, message)
    return origin or 0


def _simulator_speed(readings: Series) -> float | None:
    """Return a clock's speed against the recorder's, if it runs forward at another one."""
    received, stamps = readings
    lag = min(200, len(stamps) // 4)
    if lag < 2 or np.mean(np.diff(stamps) < 0) > 0.01:
        return None
    elapsed = np.maximum(received[lag:] - received[:-lag], 1e-9)
    speed = float(np.median((stamps[lag:] - stamps[:-lag]) / elapsed))
    drift = abs(speed - 1) * (received[-1] - received[0])
    return speed if 0.005 < speed < 200 and abs(speed - 1) > _REAL_TIME and drift > 0.2 else None


def _on_clock(times: Array, readings: Series, speed: float) -> Array:
    """Translate receive times to another clock. Their order, and so the pairing, stays."""
    ticked = np.diff(readings.values, prepend=np.nan) != 0
    received, steps = readings.times[ticked], np.diff(readings.values[ticked])
    steps[steps < 0] = 1000 * np.median(steps)  # a reset of the simulation becomes a gap
    beyond = np.minimum(times - received[0], 0) + np.maximum(times - received[-1], 0)
    return np.asarray(np.interp(times, received, np.cumsum([0, *steps])) + speed * beyond)
