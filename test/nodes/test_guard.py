"""nic_guard beside a real nic_controller that is frozen, killed or left behind."""

import os
import signal
import sys
import time

from geometry_msgs.msg import Twist, TwistStamped, Vector3
from support.bench import Bench, Sensor, Wire, in_real_time, save_model
from support.models import linear_model
from support.ros import wait_until

from nic_ros.nodes.common.running import LAUNCHER

TIMEOUT = 1.0  # long enough for a loaded machine
FILE = f"""\
/robot1/left:
  ros__parameters:
    command: "cmd_vel:angular.z"
    command_template: "{{linear: {{x: 0.3}}}}"
    output_timeout: 60
    rate_tolerance: 0.5
    guard_timeout: {TIMEOUT}
"""
DRIVING = Twist(linear=Vector3(x=0.3), angular=Vector3(z=0.5))


def wait_for_guard(bench, message):
    seen = len(bench.statuses)
    wait_until(
        lambda: [s for s in bench.statuses[seen:] if "guard" in s.name and message in s.message],
        f"the guard's status {message!r}",
    )


def test_it_stops_a_base_for_a_frozen_or_killed_controller_and_fights_nobody(ros):
    (ros.folder / "left.yaml").write_text(FILE)
    arguments = ("--params-file", "left.yaml", "-r", "__ns:=/robot1")
    wires = {role: Wire(f"/robot1/{role}") for role in ("output", "reference")}
    base = Wire("/robot1/cmd_vel", TwistStamped, lambda message: message.twist)
    bench = Bench(ros, node="/robot1/left", period=0.05, command=base, **wires)
    model = linear_model(sample_time=0.05)
    bench.start(*arguments, "-r", "__node:=left", model=model, use_sim_time=False)
    guard, controller = ros.start("guard", *arguments), bench.process.process
    Sensor(bench)
    wait_until(lambda: bench.aim(0.25) or bench.messages, "control to start")
    wait_for_guard(bench, "Armed")
    assert "Another node" not in bench.process.log and "fell silent" not in guard.log

    controller.send_signal(signal.SIGSTOP)
    bench.wait_for_stop(Twist())
    assert abs(bench.messages[-1].header.stamp.sec - time.time()) < 60
    controller.send_signal(signal.SIGCONT)
    wait_until(lambda: bench.commands[-5:] == [DRIVING] * 5, "the controller's return")

    teleop = ros.node.create_publisher(TwistStamped, base.topic, 10)
    bench.process.wait_for_log("Another node publishes /robot1/cmd_vel too: /test.")
    controller.send_signal(signal.SIGSTOP)
    seen, by_hand = len(bench.messages), TwistStamped(twist=Twist(linear=Vector3(x=0.1)))
    wait_until(lambda: teleop.publish(by_hand) or time.sleep(0.05) or "taken over" in guard.log)
    time.sleep(TIMEOUT)
    assert Twist() not in bench.commands[seen:]

    controller.send_signal(signal.SIGCONT)
    wait_until(lambda: bench.commands[-5:] == [DRIVING] * 5, "the controller's return")
    controller.kill()
    assert guard.stop() == 0  # as by the end of a launch: it sees its job through first
    bench.wait_for_stop(Twist())
    assert guard.log.count("left fell silent") == 2


def test_it_follows_a_live_safe_command_and_is_quiet_after_a_stop(ros):
    guard = ros.start("guard", guard_timeout=TIMEOUT)
    bench, _ = in_real_time(ros, period=0.05, output_timeout=60, rate_tolerance=0.5)
    wait_for_guard(bench, "Armed")  # or the next status may be from before the start
    bench.enable(False)
    wait_for_guard(bench, "Idle")
    bench.process.process.send_signal(signal.SIGSTOP)
    time.sleep(1.2 * TIMEOUT)
    assert bench.commands[-4:] == [0.5, 0, 0, 0] and "fell silent" not in guard.log

    bench.process.process.send_signal(signal.SIGCONT)
    assert bench.set(safe_command=-0.25).successful and bench.enable(True).success
    bench.aim(0.25)
    wait_for_guard(bench, "Armed")
    bench.process.process.kill()
    bench.wait_for_stop(-0.25)


def test_a_controller_stops_safely_when_the_launch_that_started_it_is_gone(ros):
    launch = ros.run(sys.executable, "-c", "import signal; signal.pause()")
    ros.env[LAUNCHER] = str(launch.process.pid)
    bench = Bench(ros).start(model_file=save_model(ros), safe_command=-0.25)
    bench.engage()
    os.kill(launch.process.pid, signal.SIGTERM)
    launch.wait()
    assert bench.process.wait() == 0
    bench.wait_for_stop(-0.25)
