"""Small bags, written by the tests that read them."""

import numpy as np
from rosbags import rosbag2
from rosbags.typesys import Stores, get_typestore

STORE = get_typestore(Stores.ROS2_JAZZY)
EPOCH = 1_700_000_000 * 10**9


def make(kind, **fields):
    return STORE.types[kind.replace("/", "/msg/")](**fields)


def number(value):
    return make("std_msgs/Float64", data=float(value))


def moment(seconds):
    sec, nanosec = divmod(round(seconds * 1e9), 10**9)
    return make("builtin_interfaces/Time", sec=sec, nanosec=nanosec)


def joints(stamp=0.0, **velocities):
    return make(
        "sensor_msgs/JointState",
        header=make("std_msgs/Header", stamp=moment(stamp), frame_id=""),
        name=list(velocities),
        position=np.array([]),
        velocity=np.array(list(velocities.values()), dtype=float),
        effort=np.array([]),
    )


def exchange(count=300, period=0.01):
    """Outputs 0, 1, 2, ..., each answered a millisecond later by its negative."""
    for i in range(count):
        yield i * period, "/y", number(i)
        yield i * period + 0.001, "/u", number(-i)


def write_bag(path, events, storage="sqlite3", compression=None, store=STORE):
    """Write (seconds, topic, message) events."""
    writer = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[storage.upper()])
    if compression:
        writer.set_compression(
            rosbag2.CompressionMode[compression.upper()], rosbag2.CompressionFormat.ZSTD
        )
    connections = {}
    with writer:
        for seconds, topic, message in events:
            kind = message.__msgtype__
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=store)
            raw = store.serialize_cdr(message, kind)
            writer.write(connections[topic], EPOCH + round(seconds * 1e9), raw)
    return path
