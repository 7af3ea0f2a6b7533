"""The identifier's bag: standard, never written over, and readable whatever happens."""

import sqlite3
import struct
import subprocess
import sys
import time
from contextlib import closing

import pytest
import yaml
from rosbags.rosbag2 import Reader

from nic_ros.data.bag.writer import BagWriter, definition_of
from nic_ros.data.loading import load_dataset
from nic_ros.errors import NicError

FLOAT64 = "std_msgs/msg/Float64"
# As ROS 2's own type descriptions give them.
CHAR_HASH = "RIHS01_3ad2d04dd29ba19d04b16659afa3ccaedd691914b02a64e82e252f2fa6a586a9"
FLOAT64_HASH = "RIHS01_705ba9c3d1a09df43737eb67095534de36fd426c0587779bda2bc51fe790182a"

RECORD_FOR_EVER = """
import itertools, pathlib, resource, struct, sys, time
from nic_ros.data.bag.writer import BagWriter, definition_of

resource.setrlimit(resource.RLIMIT_FSIZE, (int(sys.argv[2]),) * 2)
bag = BagWriter(pathlib.Path(sys.argv[1]))
for t in itertools.count():
    for topic in ("/y", "/u"):
        bag.write(topic, "std_msgs/msg/Float64", (t + 1) * 10**7, struct.pack("<BBxxd", 0, 1, t))
    print(t, flush=True)
    time.sleep(0.001)
    if bag.closed:
        sys.exit(bag.error)
"""


def cdr(value):
    return struct.pack("<BBxxd", 0, 1, value)


def record_for_ever(path, size_limit):
    command = [sys.executable, "-c", RECORD_FOR_EVER, path, str(size_limit)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def samples_in(path):
    """Return their number, having checked that they are the first ones, in order."""
    (segment,) = load_dataset(path, "/u", "/y").segments
    assert segment.y[:, 0].tolist() == list(range(len(segment.y)))
    assert segment.u[:-1].tolist() == segment.y[:-1].tolist()
    return len(segment.y)


def test_a_closed_bag_has_what_rosbag2_asks_for(tmp_path):
    bag = BagWriter(tmp_path / "new" / "bag")
    for stamp, topic in ((5, "/y"), (5, "/u"), (9, "/y")):
        bag.write(topic, FLOAT64, stamp, cdr(stamp))
    bag.close()
    with Reader(bag.path) as reader:
        messages = [(connection.topic, *rest) for connection, *rest in reader.messages()]
    assert messages == [("/y", 5, cdr(5)), ("/u", 6, cdr(5)), ("/y", 9, cdr(9))]
    info = yaml.safe_load((bag.path / "metadata.yaml").read_text())["rosbag2_bagfile_information"]
    assert (info["version"], info["storage_identifier"], info["message_count"]) == (8, "sqlite3", 3)
    assert info["topics_with_message_count"][0]["topic_metadata"] == {
        "name": "/y",
        "type": FLOAT64,
        "serialization_format": "cdr",
        "offered_qos_profiles": "",
        "type_description_hash": FLOAT64_HASH,
    }
    with closing(sqlite3.connect(bag.path / info["relative_file_paths"][0])) as database:
        assert database.execute("SELECT schema_version FROM schema").fetchall() == [(4,)]
        definitions = database.execute("SELECT * FROM message_definitions").fetchall()
    assert definitions == [(1, FLOAT64, "ros2msg", "float64 data\n", FLOAT64_HASH)]


def test_a_char_is_hashed_as_ros_does():
    assert definition_of("std_msgs/msg/Char") == ("char data\n", CHAR_HASH)


@pytest.mark.parametrize("name", ["bag", "bag/precious", "bag/precious/bag", "bag/precious?"])
def test_it_writes_over_nothing(tmp_path, name):
    (tmp_path / "bag").mkdir()
    (tmp_path / "bag" / "precious").write_text("data")
    with pytest.raises(NicError, match="precious" if "/" in name else "exists"):
        BagWriter(tmp_path / name)
    assert [path.read_text() for path in (tmp_path / "bag").iterdir()] == ["data"]


def test_an_empty_folder_is_used(tmp_path):
    BagWriter(tmp_path).close()
    assert (tmp_path / "metadata.yaml").is_file()


@pytest.mark.parametrize("messages", [0, 1])
def test_only_an_empty_bag_is_removed(tmp_path, messages):
    bag = BagWriter(tmp_path / "bag")
    for _ in range(messages):
        bag.write("/y", FLOAT64, 0, cdr(0))
    bag.close()
    bag.remove_if_empty()
    assert bag.path.exists() == bool(messages)


def test_a_stalled_disk_does_not_hold_up_the_caller(tmp_path):
    bag = BagWriter(tmp_path / "bag")
    with closing(sqlite3.connect(tmp_path / "bag" / "bag_0.db3")) as other:
        other.execute("BEGIN EXCLUSIVE")  # no write can finish until this ends
        for t in range(100):
            bag.write("/y", FLOAT64, (t + 1) * 10**7, cdr(t))
            bag.write("/u", FLOAT64, (t + 1) * 10**7, cdr(t))
        bag.close(wait=False)
        assert not bag.closed
    bag.close()
    assert samples_in(bag.path) == 100


def test_after_a_kill_all_but_the_last_second_is_read(tmp_path):
    with record_for_ever(tmp_path / "bag", 2**30) as process:
        sent = [(time.monotonic(), process.stdout.readline()) for _ in range(1500)]
        process.kill()
    must_have = sum(when < sent[-1][0] - 1 for when, _ in sent)
    assert samples_in(tmp_path / "bag") >= must_have > 0


def test_a_full_disk_is_reported_and_leaves_a_sound_file(tmp_path):
    with record_for_ever(tmp_path / "bag", 80_000) as process:
        _, error = process.communicate(timeout=60)
    assert error.startswith("cannot write the bag")
    assert samples_in(tmp_path / "bag") > 100
    with closing(sqlite3.connect(tmp_path / "bag" / "bag_0.db3")) as database:
        assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
