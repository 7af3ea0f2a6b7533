import numpy as np
import pytest
from geometry_msgs.msg import Twist
from sensor_msgs.msg import JointState
from std_msgs.msg import Float32, Float64MultiArray, Int8
from support.bags import joints, make, moment

from nic_ros.data.signals import FieldWriter, Signal, expanded, numeric_fields, readers_by_array
from nic_ros.errors import ConfigError


def live_joints(**velocities):
    return JointState(name=list(velocities), velocity=list(velocities.values()))


def read(text, message):
    return Signal.parse(text).reader()(message)


@pytest.mark.parametrize("text", ["y", "~/out", "/odom:twist.twist.linear.x", "/j:p[arm::a.1]"])
def test_a_signal_prints_as_it_was_written(text):
    assert str(Signal.parse(text)) == text


@pytest.mark.parametrize("text", ["", ":x", "/a:", "/a:b[", "/a:b[]", "/a:b..c", "/a[0]", "/a b"])
def test_a_malformed_signal_is_refused_with_an_example(text):
    with pytest.raises(ConfigError, match="/odom:twist"):
        Signal.parse(text)


@pytest.mark.parametrize("state", [joints, live_joints])
def test_a_joint_is_found_in_each_message_anew(state):
    wheel = Signal.parse("/j:velocity[left]").reader()
    messages = state(left=1.0, right=2.0), state(right=3.0, left=4.0), state(right=5.0), state()
    assert list(map(wheel, messages)) == [1.0, 4.0, None, None]
    assert read("/j:position[left]", messages[0]) is None
    assert read("/j:velocity[1]", messages[0]) == 2.0
    assert numeric_fields(messages[0]) == {"velocity[left]": 1.0, "velocity[right]": 2.0}


def test_names_may_stand_further_up_the_message():
    empty = np.array([])
    point = make(
        "trajectory_msgs/JointTrajectoryPoint",
        positions=np.array([7.0]),
        **dict.fromkeys(["velocities", "accelerations", "effort"], empty),
        time_from_start=moment(0),
    )
    path = make("trajectory_msgs/JointTrajectory", header=None, joint_names=["a"], points=[point])
    assert read("/t:points[0].positions[a]", path) == 7.0
    assert numeric_fields(path)["points[0].positions[a]"] == 7.0


@pytest.mark.parametrize("field", ["linear.xx", "linear", "linear.x[0]", "linear.x.y", "data"])
def test_a_wrong_field_lists_the_nearest(field):
    with pytest.raises(ConfigError, match=r"Nearest: .*\.x"):
        read(f"/cmd:{field}", Twist())


def test_an_array_is_a_preview():
    preview = Signal.parse("/r").preview_reader()
    assert preview(Float64MultiArray(data=[1.0, 2.0])) == [1.0, 2.0]
    assert preview(Float64MultiArray()) is None
    assert preview(Float32(data=0.5)) == 0.5


def test_writing_leaves_the_rest_of_the_template():
    message = live_joints(left=1.0, right=2.0)
    FieldWriter(Signal.parse("/j:velocity[right]"), message).write(5)
    assert list(message.velocity) == [1.0, 5.0]


def test_an_empty_array_gets_its_only_element_but_no_silent_zeros():
    message = JointState()
    FieldWriter(Signal.parse("/j:effort[hip]"), message).write(3.0)
    assert (message.name, list(message.effort)) == (["hip"], [3.0])
    with pytest.raises(ConfigError, match="template"):
        FieldWriter(Signal.parse("/c:data[2]"), Float64MultiArray())


def test_an_integer_field_is_rounded_and_never_overflows():
    message = Int8()
    writer = FieldWriter(Signal.parse("/pwm"), message)
    writer.write(-2.6)
    with pytest.raises(ConfigError):
        writer.write(128)
    assert (message.data, writer.limits) == (-3, (-128, 127))


@pytest.mark.parametrize(
    ("text", "signals"),
    [
        ("/j:position[hip, knee]", ["/j:position[hip]", "/j:position[knee]"]),
        ("/t:points[0].positions[1,0]", ["/t:points[0].positions[1]", "/t:points[0].positions[0]"]),
        ("/p:poses[0,1].x", ["/p:poses[0].x", "/p:poses[1].x"]),
        ("/j:position['a','b']", ["/j:position['a']", "/j:position['b']"]),
        *((text, [text]) for text in ("/y", "/c:data[0]", "/j:effort['a,b']", "Load [N, raw]")),
    ],
)
def test_a_list_in_brackets_stands_for_one_signal_each(text, signals):
    assert expanded(text) == signals


def test_a_list_with_an_empty_place_is_refused():
    with pytest.raises(ConfigError, match="not a list of signals"):
        expanded("/c:data[0,]")


@pytest.mark.parametrize(
    "message",
    [
        JointState(name=["a", "b"], position=[1.0, 2.0], velocity=[3.0, 4.0]),
        JointState(name=["b", "c", "a"], position=[1.0, 2.0, 3.0], velocity=[4.0]),
        JointState(name=["b"], position=[1.0]),
        JointState(),
    ],
    ids=["in order", "shuffled and short", "one missing", "empty"],
)
def test_the_elements_of_an_array_read_together_as_they_do_alone(message):
    texts = [*expanded("/j:position[a,b]"), *expanded("/j:velocity[1,0]"), "/j:header.stamp.sec"]
    readers = readers_by_array(list(map(Signal.parse, texts)), Signal.reader)
    assert len(readers) == 3
    assert [y for reader in readers for y in reader(message)] == [read(t, message) for t in texts]


def test_joints_that_change_their_order_between_messages_are_still_read_by_name():
    (reader,) = readers_by_array(
        list(map(Signal.parse, expanded("/j:position[a,b]"))), Signal.reader
    )
    message = JointState(name=["a", "b"], position=[1.0, 2.0])
    assert reader(message) == [1, 2]
    message.name.reverse()
    assert reader(message) == [2, 1]
    assert reader(JointState(name=["b"], position=[3.0])) == [None, 3]
    assert reader(message) == [2, 1]


def test_a_wrong_array_of_several_signals_is_named():
    (reader,) = readers_by_array(list(map(Signal.parse, expanded("/j:speed[a,b]"))), Signal.reader)
    with pytest.raises(ConfigError, match="no number at 'speed"):
        reader(live_joints(a=1.0, b=2.0))
