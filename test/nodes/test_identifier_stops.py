"""However an excitation ends, another process sees the safe command last, and the bag is kept."""

import itertools
import resource
import signal

import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from rclpy.qos import qos_profile_sensor_data
from std_msgs.msg import Float64
from std_srvs.srv import Trigger
from support.ros import wait_until

from nic_ros.data.loading import load_dataset

SAFE = 0.25


class Bench:
    """A best-effort sensor, and an identifier that has been exciting for a while."""

    def __init__(self, ros, **parameters):
        self.ros, self.y = ros, 0.0
        self.commands, self.statuses = ros.collect("command"), ros.statuses()
        self.sensor = ros.node.create_publisher(Float64, "output", qos_profile_sensor_data)
        ros.node.create_timer(0.01, self.sense)
        settings = {"excitation": "multisine", "u_min": -1, "u_max": 1, "output_timeout": 20}
        self.identifier = ros.start(
            "identifier", autostart=True, safe_command=SAFE, bag="bag", **settings | parameters
        )
        self.wait_for_commands(60)

    def sense(self):
        if (y := self.y) is not None:  # cancelling the timer from here could end the executor
            self.sensor.publish(Float64(data=y))

    def wait_for_commands(self, count):
        wait_until(lambda: len(self.commands) >= count, f"{count} commands")

    def recorded(self):
        u = load_dataset(self.ros.folder / "bag", "/command", "/output").joined()[0][:, 0]
        return len({message.data for message in self.commands} & set(u))

    def check_end(self, exit_code, reason):
        assert self.identifier.wait() == exit_code
        wait_until(lambda: self.commands[-1].data == SAFE, "the safe command")
        # The signal starts from the safe command, so an early one may equal it.
        sent = list(itertools.dropwhile(SAFE.__eq__, (message.data for message in self.commands)))
        assert set(sent[sent.index(SAFE) :]) == {SAFE}
        assert reason in self.identifier.log
        assert "To fit it: nic identify bag" in self.identifier.log
        assert "Traceback" not in self.identifier.log
        assert not (self.ros.folder / "model.yaml").exists()
        assert self.recorded() > 20


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal(ros, number):
    bench = Bench(ros)
    bench.identifier.process.send_signal(number)
    bench.check_end(0, "Interrupted")
    assert (ros.folder / "bag" / "metadata.yaml").is_file()


def test_an_output_past_its_limit(ros):
    bench = Bench(ros, y_max=1)
    bench.y = 1.5
    bench.check_end(2, "1.5, is above y_max")
    wait_until(lambda: bench.statuses[-1].level == DiagnosticStatus.ERROR, "the error")
    assert "y_max" in bench.statuses[-1].message


def test_a_silent_sensor(ros):
    bench = Bench(ros, output_timeout=1.5)
    bench.y = None
    bench.check_end(2, "no finite output came for 1.5 s")


def test_a_full_disk(ros):
    bench = Bench(ros)
    bench.wait_for_commands(130)
    size = (ros.folder / "bag" / "bag_0.db3").stat().st_size
    resource.prlimit(bench.identifier.process.pid, resource.RLIMIT_FSIZE, (size, size))
    bench.check_end(2, "cannot write the bag")


def test_the_stop_service_then_a_signal_during_the_fit(ros):
    bench = Bench(ros)
    assert ros.call("/nic_identifier/stop", Trigger).success
    bench.identifier.wait_for_log("Fitting")
    bench.identifier.process.send_signal(signal.SIGTERM)
    bench.check_end(0, "Interrupted")


def test_after_a_kill_the_guard_stops_the_plant_and_no_more_than_the_last_second_is_lost(ros):
    guard = ros.start("guard")
    bench = Bench(ros)
    bench.wait_for_commands(200)
    wait_until(lambda: any(status.message == "Armed." for status in bench.statuses), "the guard")
    bench.identifier.stop(signal.SIGKILL)
    guard.wait_for_log("nic_identifier fell silent")
    wait_until(lambda: bench.commands[-1].data == SAFE, "the safe command")
    assert bench.recorded() > 50
