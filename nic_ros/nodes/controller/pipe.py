"""Objects between two processes, such that neither ever waits for the other."""

from __future__ import annotations

import contextlib
import pickle
import queue
import socket
import threading
from collections import deque
from collections.abc import Callable
from typing import Any

CLOSED = "closed"  # what is received last, once the other end has gone


class Pipe:
    """Its threads spend their time in the kernel: arrays are read straight into their memory."""

    def __init__(self, end: socket.socket) -> None:
        self.received: deque[Any] = deque()
        self.wake: Callable[[], None] = lambda: None  # called for each thing that is received
        self._end = end
        self._unsent: queue.SimpleQueue[Any] = queue.SimpleQueue()
        for job in (self._read, self._write):
            threading.Thread(target=job, daemon=True).start()

    def send(self, item: Any) -> None:
        self._unsent.put(item)

    def close(self) -> None:
        """End the stream after all that has been sent."""
        self._unsent.put(CLOSED)

    def _read(self) -> None:
        ends = contextlib.suppress(EOFError, OSError, pickle.UnpicklingError)
        with ends, self._end.makefile("rb") as stream:
            while True:
                self.received.append(pickle.load(stream))
                self.wake()
        self.received.append(CLOSED)  # a waking now could fall into the other thread's shutdown

    def _write(self) -> None:
        with contextlib.suppress(OSError), self._end.makefile("wb") as stream:
            while (item := self._unsent.get()) is not CLOSED:
                pickle.dump(item, stream, protocol=5)
                stream.flush()
            self._end.shutdown(socket.SHUT_WR)
