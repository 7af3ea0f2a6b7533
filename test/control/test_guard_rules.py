"""When a guard sends the safe message, with the time stepped by hand."""

import pytest

from nic_ros.control.supervision.guard import HEARTBEAT, Guard


class Bench:
    """A guard whose node has sent 100 commands, 5 for each heartbeat."""

    def __init__(self):
        self.guard, self.now = Guard(timeout=0.5), 0.0
        for sent in range(5, 101, 5):
            assert not self.wait(HEARTBEAT)
            self.guard.on_heartbeat("a", True, self.now, sent)

    def wait(self, seconds):
        """Return how long after the start of the wait each safe message was sent."""
        start, sent = self.now, []
        for tick in range(1, round(seconds / 0.01) + 1):
            self.now = start + 0.01 * tick
            sent += [self.now - start] * self.guard.tick(self.now)
        return sent


def test_a_silence_draws_the_safe_message_at_the_timeout_three_times_and_then_no_more():
    bench = Bench()
    assert bench.wait(5) == pytest.approx([0.5, 0.55, 0.6], abs=0.031)
    assert (bench.guard.trips, bench.guard.is_busy) == (1, False)


def test_a_node_that_stopped_or_never_commanded_is_left_alone():
    bench = Bench()
    bench.guard.on_heartbeat("a", False, bench.now)
    bench.guard.on_heartbeat("b", False, bench.now)
    assert bench.wait(5) == []


@pytest.mark.parametrize("sender", ["a", "its successor"])
def test_a_node_that_commands_again_is_not_fought(sender):
    bench = Bench()
    assert len(bench.wait(0.52)) == 1
    for _ in range(40):
        bench.guard.on_heartbeat(sender, True, bench.now)
        assert bench.wait(HEARTBEAT) == []
    assert len(bench.wait(1)) == 3  # and it is guarded again


def test_a_successor_that_only_waits_does_not_disarm_it():
    bench = Bench()
    bench.guard.on_heartbeat("its successor", False, bench.now)
    assert len(bench.wait(1)) == 3


@pytest.mark.parametrize("number", [None, 1, 5000])
@pytest.mark.parametrize(("after", "sent"), [(0.2, 0), (0.52, 1)])
def test_one_command_from_another_node_ends_its_part(after, sent, number):
    bench = Bench()
    assert len(bench.wait(after)) == sent and bench.guard.is_overdue(bench.now)
    assert bench.guard.on_command(bench.now, others=True, number=number)
    assert bench.wait(5) == []


@pytest.mark.parametrize(("others", "numbers"), [(False, [None] * 9), (True, range(110, 200, 10))])
def test_commands_whose_heartbeats_were_lost_are_no_takeover(others, numbers):
    bench = Bench()
    bench.wait(0.1)
    for number in numbers:
        assert bench.wait(0.1) == []
        assert not bench.guard.on_command(bench.now, others, number)
    assert len(bench.wait(1)) == 3
