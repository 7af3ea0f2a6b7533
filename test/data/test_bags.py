import contextlib
import shutil
import sqlite3
import tracemalloc

import lz4.frame
import numpy as np
import pytest
from rosbags import rosbag1
from rosbags.rosbag2.storage_mcap import McapWriter
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from support.bags import EPOCH, STORE, exchange, joints, make, moment, number, write_bag

from nic_ros.data.bag.message_types import typestore_for
from nic_ros.data.loading import load_dataset
from nic_ros.errors import DataError


def load(path, u="/u", y="/y", **options):
    """Load a bag, and check that nothing in or beside it has changed."""

    def contents():
        return {p: p.is_file() and p.read_bytes() for p in path.parent.rglob("*")}

    before = contents()
    data = load_dataset([path], u, y, **options)
    assert contents() == before
    return data


def assert_exchange(data, at_least=300):
    assert len(data) >= at_least
    np.testing.assert_array_equal(
        np.hstack(data.joined()).T, [-np.arange(len(data)), np.arange(len(data))]
    )
    assert data.sample_time == 0.01


def storage_file(bag):
    return next(path for path in bag.iterdir() if path.name != "metadata.yaml")


def edit(bag, statement):
    with contextlib.closing(sqlite3.connect(storage_file(bag))) as database, database:
        database.execute(statement)


@pytest.mark.parametrize(
    ("storage", "compression"),
    [(s, c) for s in ("sqlite3", "mcap") for c in (None, "file", "message")]
    + [("mcap", "storage")],
)
def test_each_storage_as_a_folder_a_bare_file_and_without_metadata(tmp_path, storage, compression):
    bag = write_bag(tmp_path / "bag", exchange(), storage, compression)
    bag = bag.rename(tmp_path / "run #1 at 50%25?")
    data = load(bag)
    assert_exchange(data)
    assert (data.notes, data.commands[0].message_type) == ((), "std_msgs/msg/Float64")
    assert_exchange(load(storage_file(bag), "u", "y:data"))
    (bag / "metadata.yaml").unlink()
    assert_exchange(data := load(bag))
    assert "metadata.yaml" in data.notes[0]


def test_a_split_bag_is_one_recording_and_a_missing_part_is_named(tmp_path):
    events, bag = list(exchange()), tmp_path / "bag"
    bag.mkdir()
    for part in range(12):
        written = write_bag(tmp_path / f"b_{part}", events[50 * part : 50 * part + 50], "mcap")
        shutil.move(storage_file(written), bag)
    files = [f"b_{part}.mcap" for part in range(12)]
    about = f"rosbag2_bagfile_information: {{relative_file_paths: {files}, message_count: 600}}"
    (bag / "metadata.yaml").write_text(about)
    assert_exchange(load(bag))
    (bag / "b_4.mcap").unlink()
    data = load(bag)
    assert [len(segment.y) for segment in data.segments] == [100, 175]
    assert "b_4.mcap" in data.notes[0] and "600 messages; the files hold 550" in data.notes[1]


@pytest.mark.parametrize(
    ("storage", "compression"),
    [("sqlite3", None), ("mcap", None), ("mcap", "storage"), ("sqlite3", "file")],
)
def test_a_file_cut_short_gives_what_is_there(tmp_path, storage, compression):
    bag = write_bag(tmp_path / "bag", exchange(6000), storage, compression)
    content = storage_file(bag).read_bytes()
    storage_file(bag).write_bytes(content[: len(content) // (8 if compression == "storage" else 2)])
    data = load(bag)
    assert_exchange(data, at_least=500)
    assert "cut short" in data.notes[0] and "declares 12000" in data.notes[1]


@pytest.mark.parametrize("mode", ["wal", "delete"])
def test_a_killed_recorder_keeps_what_it_committed(tmp_path, mode):
    bag = write_bag(tmp_path / "bag", exchange())
    with contextlib.closing(sqlite3.connect(storage_file(bag), isolation_level=None)) as database:
        database.executescript(
            f"""PRAGMA journal_mode = {mode}; PRAGMA cache_size = 1;
            DELETE FROM messages WHERE id > 400;
            BEGIN; UPDATE messages SET data = zeroblob(2000);"""
        )
        killed = shutil.copytree(bag, tmp_path / "killed")
    assert_exchange(data := load(killed), at_least=200)
    assert len(data) == 200


def test_mcap_chunks_in_lz4_whole_and_cut_short(tmp_path, monkeypatch):
    start = McapWriter.__init__

    def start_with_lz4(self, *args):  # which rosbags reads, but does not offer to write
        start(self, *args)
        self.compression, self.compressor = "lz4", lz4.frame.compress

    monkeypatch.setattr(McapWriter, "__init__", start_with_lz4)
    file = storage_file(write_bag(tmp_path / "bag", exchange(6000), "mcap"))
    content = file.read_bytes()
    assert b"\3\0\0\0lz4" in content
    assert_exchange(load(file), at_least=6000)
    file.write_bytes(content[: len(content) // 4])
    assert_exchange(load(file), at_least=500)


@pytest.mark.parametrize("compression", [None, "BZ2", "LZ4"])
def test_ros_1_and_its_remedy_when_cut_short(tmp_path, compression):
    store, path = get_typestore(Stores.ROS1_NOETIC), tmp_path / "run.bag"
    kind = "std_msgs/msg/Float64"
    writer = rosbag1.Writer(path)
    if compression:
        writer.set_compression(writer.CompressionFormat[compression])
    with writer:
        topics = {t: writer.add_connection(t, kind, typestore=store) for t in ("/u", "/y")}
        for seconds, topic, message in exchange():
            writer.write(
                topics[topic], EPOCH + round(seconds * 1e9), store.serialize_ros1(message, kind)
            )
    assert_exchange(load(path))
    path.write_bytes(path.read_bytes()[:6000])
    with pytest.raises(DataError, match="rosbag reindex"):
        load(path)


@pytest.mark.parametrize("forget", ["DELETE FROM {}", "UPDATE {} SET encoding = 'unknown'"])
def test_custom_types_embedded_in_a_folder_or_in_a_workspace(tmp_path, monkeypatch, forget):
    texts = {"Wheel": "Speed speed\n", "Speed": "float32 value\n"}
    store, folder = get_typestore(Stores.ROS2_JAZZY), tmp_path / "install/share/rig/msg"
    folder.mkdir(parents=True)
    for name, text in texts.items():
        (folder / f"{name}.msg").write_text(text)
        store.register(get_types_from_msg(text, f"rig/msg/{name}"))
    wheel, speed = (store.types[f"rig/msg/{name}"] for name in texts)
    events = [*exchange(), *((i * 0.01, "/w", wheel(speed(i))) for i in range(300))]
    bag, signal = write_bag(tmp_path / "bag", events, store=store), "/w:speed.value"
    assert_exchange(load(bag, y=signal))

    edit(bag, forget.format("message_definitions"))
    assert_exchange(load(bag))
    with pytest.raises(DataError, match=r"--msg-dir.*Wheel\.msg"):
        load(bag, y=signal)
    assert_exchange(load(bag, y=signal, msg_dirs=[shutil.copytree(folder, tmp_path / "loose")]))
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path / "install"))
    assert_exchange(load(bag, y=signal))
    (folder / "Speed.msg").write_text("float64[3] value\n")
    with pytest.raises(DataError, match="do not fit"):
        load(bag, y=signal)


def test_a_humble_bag_is_read_where_its_type_has_since_changed(tmp_path, monkeypatch):
    humble, name = get_typestore(Stores.ROS2_HUMBLE), "sensor_msgs/msg/Range"
    header = joints().header
    ranges = ((i * 0.01, "/r", humble.types[name](header, 0, 0, 0, 1, i)) for i in range(300))
    bag = write_bag(tmp_path / "bag", [*exchange(), *ranges], store=humble)
    edit(bag, "DELETE FROM message_definitions")
    (jazzy := tmp_path / f"jazzy/share/{name}.msg").parent.mkdir(parents=True)
    jazzy.write_text(STORE.generate_msgdef(name, ros_version=2)[0].partition("===")[0])
    assert "variance" in jazzy.read_text()
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path / "jazzy"))
    assert_exchange(load(bag, y="/r:range"))


@pytest.mark.parametrize("storage", ["sqlite3", "mcap"])
def test_a_definition_of_unknown_encoding_is_no_damage(tmp_path, storage):
    bag = write_bag(tmp_path / "bag", exchange(), storage)
    file = storage_file(bag)
    content = file.read_bytes().replace(b"ros2msg", b"unknown")
    assert b"unknown" in content
    file.write_bytes(content)
    assert_exchange(data := load(bag))
    assert data.notes == ()
    file.write_bytes(content[:-2000])
    assert "cut short" in load(bag).notes[0]


def test_a_definition_in_idl_with_its_includes():
    part = (
        "=" * 80
        + "\nIDL: rig/msg/{0}\n{1}module rig {{ module msg {{ struct {0} {{ {2}; }}; }}; }};\n"
    )
    wheel = part.format("Wheel", '#include "rig/msg/Speed.idl"\n', "rig::msg::Speed speed")
    store = typestore_for(
        "rig/msg/Wheel", embedded=wheel + part.format("Speed", "", "double value")
    )
    assert (
        store.deserialize_cdr(b"\0\1\0\0" + np.float64(2.5).tobytes(), "rig/msg/Wheel").speed.value
        == 2.5
    )


def stamped(tmp_path, output_stamp, command_stamp, speed=1.0):
    events = []
    for i in range(300):
        wall, time = i * 0.01 / speed, i * 0.01
        events.append((wall, "/y", joints(output_stamp(time, wall), other=9, hip=i)))
        events.append((wall + 0.001, "/u", joints(command_stamp(time, wall), hip=-i)))
    return load(write_bag(tmp_path / "bag", events), "/u:velocity[hip]", "/y:velocity[hip]")


STAMPS = {
    "zero": lambda time, wall: 0,
    "ahead": lambda time, wall: 1.7e9 + wall + 0.77,
    "since boot": lambda time, wall: 50 + time,
    "set on the way": lambda time, wall: time + 1.7e9 * (time > 1),
}


@pytest.mark.parametrize("stamp", STAMPS)
def test_stamps_do_not_move_the_alignment(tmp_path, stamp):
    assert_exchange(stamped(tmp_path, STAMPS[stamp], lambda time, wall: 1.7e9 + wall))


@pytest.mark.parametrize("speed", [0.3, 0.9, 3])
def test_a_simulators_time_is_taken_from_the_stamps(tmp_path, speed):
    assert_exchange(data := stamped(tmp_path, STAMPS["since boot"], STAMPS["ahead"], speed))
    assert f"{speed:.2f} times real time" in data.notes[0]


def test_a_simulators_stamps_that_were_never_set_are_passed_over(tmp_path):
    def stamp(time, wall):
        return 0 if time < 0.2 or round(time, 2) == 1.5 else 50 + time

    assert_exchange(stamped(tmp_path, stamp, STAMPS["zero"], speed=0.5))


def test_an_uneven_simulators_time_is_taken_from_its_clock(tmp_path):
    events = []
    for i, wall in enumerate(np.cumsum(np.random.default_rng(0).uniform(0.012, 0.05, 300))):
        events.append((wall, "/clock", make("rosgraph_msgs/Clock", clock=moment(i * 0.01))))
        events += [(wall + 1e-4, "/y", number(i)), (wall + 1e-3, "/u", number(-i))]
    assert_exchange(load(write_bag(tmp_path / "bag", events)))


def test_a_wrong_name_lists_the_nearest(tmp_path):
    bag = write_bag(tmp_path / "bag", [*exchange(), (1, "/joint_states", joints(left_wheel=1))])
    for wrong, nearest in {
        "/joint_state": "Nearest: /joint_states",
        "/joint_states": r"Nearest: .*velocity\[left_wheel\]",
        "/joint_states:velocity[left]": r"Nearest: velocity\[left_wheel\]",
    }.items():
        with pytest.raises(DataError, match=nearest):
            load(bag, y=wrong)


@pytest.mark.parametrize("name", ["a.mcap", "a.db3", "a.bag", "a.db3.zstd"])
@pytest.mark.parametrize("content", [b"", b"t,u,y\n" * 500], ids=["empty", "text"])
def test_a_file_that_is_no_bag_is_refused(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(DataError, match="cannot be read"):
        load(tmp_path / name)


@pytest.mark.parametrize("storage", ["sqlite3", "mcap"])
def test_images_on_another_topic_cost_no_memory(tmp_path, storage):
    pixels = np.zeros(500_000, dtype=np.uint8)
    image = make("sensor_msgs/CompressedImage", header=joints().header, format="", data=pixels)
    events = [*exchange(), *((i * 0.03, "/camera", image) for i in range(100))]
    bag = write_bag(tmp_path / "bag", sorted(events, key=lambda event: event[0]), storage)
    tracemalloc.start()
    try:
        assert_exchange(load_dataset(bag, "/u", "/y"))
        assert tracemalloc.get_traced_memory()[1] < 20 * pixels.nbytes
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("storage", ["sqlite3", "mcap"])
@pytest.mark.parametrize("back", [0.11, 1.7])
def test_a_clock_that_steps_back_gives_two_stretches(tmp_path, storage, back):
    events = [(t - back * (i >= 340), *rest) for i, (t, *rest) in enumerate(exchange())]
    data = load(write_bag(tmp_path / "bag", events, storage))
    assert [list(part.y[:, 0]) for part in data.segments] == [[*range(170)], [*range(170, 300)]]
    assert all(np.array_equal(part.u, -part.y) for part in data.segments)
