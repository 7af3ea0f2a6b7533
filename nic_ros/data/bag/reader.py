"""A ROS 2 or ROS 1 bag as a stream of messages. The bag itself is only ever read."""

from __future__ import annotations

import contextlib
import re
import tempfile
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

from rosbags import rosbag1, rosbag2
from rosbags.interfaces import Connection
from rosbags.rosbag2.storage_mcap import McapReader
from rosbags.rosbag2.storage_sqlite3 import Sqlite3Reader
from rosbags.typesys.store import Typestore

from nic_ros.data.bag import cdr
from nic_ros.data.bag import repair as bag_repair
from nic_ros.data.bag.message_types import typestores_for
from nic_ros.data.signals import suggest
from nic_ros.errors import DataError
from nic_ros.yaml_files import YamlError, read_yaml

_LARGEST_METADATA = 10_000_000  # bytes; each topic lists the QoS of each of its publishers
_STORAGE_FILE = re.compile(r".*\.(db3|mcap)(\.zstd)?|.*\.bag(\.active)?", re.IGNORECASE)


def is_bag(path: Path) -> bool:
    """Tell a bag, or one of its files, from a table."""
    return path.is_dir() or path.name == "metadata.yaml" or bool(_STORAGE_FILE.fullmatch(path.name))


@contextlib.contextmanager
def open_bag(path: Path, msg_dirs: Sequence[Path] = ()) -> Iterator[Bag]:
    """Open a bag's folder, or one file of it."""
    with contextlib.ExitStack() as stack:
        yield Bag(path.parent if path.name == "metadata.yaml" else path, msg_dirs, stack)


def _as_written(reader: Any, chosen: list[Connection]) -> Iterator[tuple[Connection, int, bytes]]:
    """Sorting by time would shuffle what was recorded before and after a clock stepped back."""
    storage: Any = getattr(reader, "storage", None)
    if isinstance(storage, McapReader):
        yield from storage.messages_scan(chosen)  # which needs no index, and holds one chunk
    elif isinstance(storage, Sqlite3Reader) and storage.dbconn:
        by_id = {connection.id: connection for connection in chosen}
        ids = ",".join(map(str, by_id))
        query = (
            f"SELECT topic_id, timestamp, data FROM messages WHERE topic_id IN ({ids}) ORDER BY id"
        )
        rows: Any = storage.dbconn.execute(query)
        yield from ((by_id[topic], time, raw) for topic, time, raw in rows)
    else:
        yield from reader.messages(chosen)


class Bag:
    """The files are opened one by one, since metadata.yaml may be absent, stale or wrong."""

    def __init__(self, path: Path, msg_dirs: Sequence[Path], stack: contextlib.ExitStack) -> None:
        self.notes: list[str] = []
        self._msg_dirs, self._stack = msg_dirs, stack
        self._stores: dict[tuple[str, str], list[Typestore]] = {}
        files, declared = self._contents(path) if path.is_dir() else ([path], None)
        self._readers = self._open_all(files)
        self.counts: Counter[str] = Counter()
        self.types: dict[str, str] = {}
        for connection in (c for reader in self._readers for c in reader.connections):
            self.counts[connection.topic] += connection.msgcount
            if connection.msgcount or connection.topic not in self.types:
                self.types[connection.topic] = connection.msgtype
        if declared not in (None, self.counts.total()):
            self.notes.append(
                f"metadata.yaml declares {declared} messages; the files hold {self.counts.total()}."
            )

    def topic(self, name: str) -> str:
        """Return the bag's name for a topic, with or without its first slash, or raise."""
        topics = [topic for topic, count in self.counts.items() if count]
        for topic in (name, f"/{name}", name.lstrip("/")):
            if topic in topics:
                return topic
        if not topics:
            raise DataError(" ".join(["the bag has no messages. Record it again.", *self.notes]))
        raise DataError(f"the bag has no message on the topic {name}. {suggest(name, topics)}")

    def messages(self, topics: Collection[str]) -> Iterator[tuple[Connection, int, bytes]]:
        """Yield each message of these topics, undecoded, with its receive time in nanoseconds."""
        count = 0
        for reader in self._readers:
            if chosen := [c for c in reader.connections if c.topic in topics]:
                try:
                    for message in _as_written(reader, chosen):
                        count += 1
                        yield message
                except Exception as error:  # damage surfaces as an error of any kind
                    self.notes.append(f"{reader.path.name} is damaged part of the way in: {error}")
        if count != (declared := sum(self.counts[topic] for topic in topics)):
            self.notes.append(f"Read {count} of the {declared} messages that the bag declares.")

    def decode(self, connection: Connection, raw: bytes) -> Any:
        """Return a message as an object, or None if its bytes do not fit its type."""
        kind, definition = key = connection.msgtype, connection.msgdef.data
        if key not in self._stores:
            self._stores[key] = typestores_for(kind, self._msg_dirs, definition)
        for store in self._stores[key]:
            with contextlib.suppress(Exception):  # as above
                if isinstance(connection.owner, rosbag1.Reader):
                    return store.deserialize_ros1(raw, kind)
                return cdr.decode(store, bag_repair.decompress_message(raw), kind)[0]
        return None

    def _contents(self, folder: Path) -> tuple[list[Path], int | None]:
        """Return a folder's storage files in order, and the number of messages declared."""
        names = {path.name for path in folder.iterdir() if _STORAGE_FILE.fullmatch(path.name)}
        names -= {name.removesuffix(".zstd") for name in names if name.endswith(".zstd")}
        if not names:
            inner = sorted(str(path.parent) for path in folder.glob("*/metadata.yaml"))
            hint = f"Name one of the bags in it, such as {inner[0]}." if inner else "Name a bag."
            raise DataError(f"the folder has no .mcap, .db3 or .bag file. {hint}")
        try:
            about = read_yaml(folder / "metadata.yaml", max_bytes=_LARGEST_METADATA)
            about = about["rosbag2_bagfile_information"]
            listed = {Path(name).name for name in about["relative_file_paths"]}
            declared = int(about["message_count"])
        except (YamlError, LookupError, TypeError, ValueError, OverflowError):
            self.notes.append("metadata.yaml is missing or damaged: read the files that are there.")
            listed, declared = names, None
        if listed - names:
            self.notes.append(f"Missing from the bag: {', '.join(sorted(listed - names))}.")
        elif listed and names - listed:
            self.notes.append(
                f"Not in metadata.yaml, so not read: {', '.join(sorted(names - listed))}."
            )
            names = listed
        return [folder / name for name in sorted(names, key=lambda n: (len(n), n))], declared

    def _open_all(self, files: Sequence[Path]) -> list[Any]:
        readers, failures = [], []
        for file in files:
            try:
                readers.append(self._open(file))
            except Exception as error:  # as above
                remedy = (
                    "If it was cut short, run 'rosbag reindex' on a copy."
                    if ".bag" in file.suffixes
                    else "Copy it from the robot again, or record again."
                )
                failures.append(f"{file.name} cannot be read ({str(error).rstrip('.')}). {remedy}")
        if not readers:
            raise DataError(failures[0])
        self.notes += failures
        return readers

    def _open(self, file: Path) -> Any:
        kind = re.findall(r"\.(?:db3|mcap|bag)", file.name.lower())[-1]
        if kind == ".bag":
            return self._stack.enter_context(rosbag1.Reader(file))
        scratch = Path(self._stack.enter_context(tempfile.TemporaryDirectory(prefix="nic-")))
        # rosbags puts the path in a URI, where a '#' or '%' of the user's would break it.
        source, plain, copy = file.resolve(), scratch / f"bag{kind}", scratch / f"repaired{kind}"
        if file.suffix.lower() == ".zstd":
            bag_repair.decompress_file(file, source := plain)
        else:
            plain.symlink_to(source)
        if not bag_repair.has_log(source):
            with contextlib.suppress(Exception):
                return self._stack.enter_context(rosbag2.Reader(plain))
        repair = bag_repair.repair_mcap if kind == ".mcap" else bag_repair.repair_sqlite
        whole = repair(source, copy)
        reader = self._stack.enter_context(rosbag2.Reader(copy))
        if not whole:
            self.notes.append(
                f"{file.name} is cut short or was not closed cleanly: recovered "
                f"{reader.message_count} messages, and any after them are missing."
            )
        return reader
