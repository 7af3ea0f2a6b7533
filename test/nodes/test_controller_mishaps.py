"""Under default settings, no stop, mishap or restart throws the machine."""

import signal

import numpy as np
import pytest
from support.axis import PERIOD, Axis, model_of, plan
from support.bench import Bench, save_model
from support.models import linear_model
from support.ros import wait_until


def test_on_plain_topics_a_servo_is_refused_with_both_choices(ros):
    node = ros.start("controller", model_file=save_model(ros, model_of("servo")))
    assert node.wait() == 2
    assert "to hold for a position servo, or to 0 for a speed or an effort" in node.log


def test_a_servo_stays_where_it_is_on_sigterm(ros):
    axis = Axis(ros, "servo", trajectories=False)
    axis.aim(1.5)
    axis.run(1.5)
    assert axis.process.stop(signal.SIGTERM) == 0
    assert "Sent the safe command" in axis.process.log
    assert axis.commands[-3:] == pytest.approx([1.5] * 3, abs=0.01)


def test_the_guard_leaves_a_servo_where_it_was_though_its_command_had_run_ahead(ros):
    axis = Axis(ros, "servo", trajectories=False)
    guard = ros.start("guard", guard_timeout=1.0)
    axis.aim(0.0)
    axis.run(0.5)
    axis.aim(1.5)
    axis.run(4 * PERIOD)
    assert axis.commands[-1] > axis.y + 0.5
    axis.wait_for_status("Armed")
    axis.process.process.kill()
    guard.wait_for_log("fell silent")
    axis.wait_for_stop(pytest.approx(axis.y, abs=0.01))


def test_a_restart_waits_for_a_new_reference_and_takes_over_with_no_jerk(ros):
    axis = Axis(ros, "servo", trajectories=False)

    def disable():
        axis.enable(False)
        axis.run(0.2)

    def lose_the_sensor():
        axis.silent = True
        axis.run(3)
        axis.silent = False

    for interrupt, aim_first in ((disable, False), (lose_the_sensor, False), (disable, True)):
        axis.aim(1.0)
        assert axis.run(1)[-1] == pytest.approx(1, abs=0.01)
        sent = len(axis.messages)
        interrupt()
        wait_until(
            lambda sent=sent: (
                len(set(axis.commands[sent:][-3:])) == 1 < len(axis.messages) - sent - 1
            )
        )
        axis.put(-1.0)
        axis.run(0.2)
        if aim_first:
            axis.aim(-1.0)
        if interrupt is disable:
            axis.enable(True)
        assert axis.run(1) == pytest.approx(-1, abs=0.005)
        assert axis.state == ("controlling" if aim_first else "waiting for the reference")


@pytest.mark.parametrize("kind", ["servo", "joint"])
def test_an_empty_trajectory_stops_a_path_smoothly(ros, kind):
    axis = Axis(ros, kind)
    axis.aim(plan((3, 1.5)))
    moving = axis.run(1)
    axis.aim(plan())
    outputs = np.append(moving[-2:], axis.run(1.5))
    assert outputs[-30:] == pytest.approx(0.6, abs=0.02) and outputs.max() < outputs[-1] + 0.005
    assert np.abs(np.diff(outputs, 2)).max() < 4 * PERIOD**2
    assert axis.state == "controlling"


def test_trajectories_that_would_run_at_the_wrong_time_are_refused_or_begun_now(ros):
    axis = Axis(ros, "servo")
    axis.enable(False)
    axis.aim(plan((1, 1.0)))
    axis.process.wait_for_log("the controller takes none now (disabled)")
    axis.enable(True)
    axis.aim(plan((1, 1.0), stamp=1.8e9))
    axis.process.wait_for_log(f"is 1800000000.000 s, and the time is {axis.time:.3f} s")
    axis.run(0.5)
    assert axis.messages == []
    axis.aim(plan((0, 1.0), stamp=axis.time + 2))
    assert axis.run(2)[24::25] == pytest.approx([0.25, 0.5, 0.75, 1], abs=0.02)


def test_a_trajectory_of_speeds_that_ends_in_motion_is_refused(ros):
    axis = Axis(ros, "wheel", reference="plan:velocities[elbow]")
    message = plan((1, 0.0))
    message.points[0].velocities = [2.0]
    axis.aim(message)
    axis.process.wait_for_log("ends at a speed of 2, which would last for ever")
    axis.run(0.2)
    assert axis.messages == []
    assert "would keep" in axis.set(hold_position=True).reason


def test_a_wheel_keeps_a_set_point_but_stops_when_its_joystick_dies(ros):
    axis = Axis(ros, "wheel", trajectories=False)
    axis.aim(5.0)
    assert axis.run(1.5)[-1] == pytest.approx(5, abs=0.05)
    for _ in range(12):
        axis.aim(5.0)
        axis.run(0.1)
    axis.run(0.5)
    axis.wait_for_stop(0)


def test_a_rate_a_thousand_times_the_models_is_refused(ros):
    bench = Bench(ros, period=0.002).start(model=linear_model(sample_time=2.0))
    bench.wait_for_status("1000 times", lambda: (bench.aim(0.25), bench.feed(0)))
    assert bench.messages == []


def test_a_frozen_sensor_stops_a_joint_before_it_has_gone_far(ros):
    axis = Axis(ros, "joint")
    axis.aim(plan((3, 1.5)))
    axis.run(1.5)
    axis.frozen = True
    axis.run(0.5)
    axis.wait_for_stop(0)
    assert axis.run(2).max() < 1.5
    assert "position[elbow] no longer answers the commands. Check for a frozen" in axis.process.log


def test_a_servo_that_an_emergency_stop_held_stays_there_on_release(ros):
    axis = Axis(ros, "servo")
    axis.aim(plan((3, 1.5)))
    held = axis.run(1)[-1]
    axis.held = True
    axis.run(3)
    axis.held = False
    assert axis.run(0.5) == pytest.approx(held, abs=0.01) and axis.state == "stopped"
    axis.enable(True)
    assert axis.run(0.5) == pytest.approx(held, abs=0.01)


@pytest.mark.parametrize("stops", [True, False], ids=["by default", "meant to stall"])
def test_a_wheel_whose_power_was_cut_does_not_surge(ros, stops):
    axis = Axis(ros, "wheel", trajectories=False, stop_if_unresponsive=None if stops else False)
    axis.aim(2.0)
    axis.run(1)
    axis.held = True
    axis.run(3)
    assert axis.state == ("stopped" if stops else "controlling")
    axis.held = False
    assert not stops or axis.run(1).max() < 0.1


def test_wild_readings_are_not_believed_and_stop_it_if_they_last(ros):
    axis = Axis(ros, "servo", trajectories=False)
    axis.aim(0.5)
    axis.run(1)
    axis.frozen, axis.reading = True, 65535.0
    outputs = axis.run(3 * PERIOD)
    axis.frozen = False
    assert [*outputs, *axis.run(1)] == pytest.approx([0.5] * 53, abs=0.01)
    assert axis.wait_for_status("Controlling")[1]["invalid_values"] == "3"
    axis.frozen, axis.reading = True, 65535.0
    for _ in range(10):  # a stream that flows would start it again
        axis.aim(0.5)
        assert axis.run(0.2) == pytest.approx(0.5, abs=0.01)
    assert axis.state == "stopped" and "cannot have reached" in axis.process.log
