"""Work on several items ends soon when one fails, or at Ctrl-C."""

import os
import signal
import threading
import time

import pytest

from nic_ros.identification import threads
from nic_ros.identification.threads import checkpoint, side_by_side


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(threads.os, "cpu_count", lambda: 2)


def test_items_are_worked_on_at_once_and_come_back_in_order():
    meeting = threading.Barrier(2, timeout=30)
    assert side_by_side(lambda n: (meeting.wait(), n * n)[1], range(6)) == [0, 1, 4, 9, 16, 25]


@pytest.mark.parametrize("error", [ValueError, KeyboardInterrupt])
def test_the_others_are_abandoned(error):
    before, finished = threading.active_count(), []
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)

    def work(n):
        if n == 0 and error is ValueError:
            raise ValueError
        if n == 0:
            time.sleep(0.2)
            os.kill(os.getpid(), signal.SIGINT)
        for _ in range(3000):
            checkpoint()
            time.sleep(0.01)
        finished.append(n)

    try:
        with pytest.raises(error):
            side_by_side(work, range(4))
    finally:
        signal.signal(signal.SIGINT, usual)
    assert (finished, threading.active_count()) == ([], before)
