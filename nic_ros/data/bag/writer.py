"""Recording into a rosbag2 that survives a crash or a full disk.

The storage is sqlite3, since each commit leaves a whole, valid file. A thread does the writing,
so a slow disk never holds up the caller.
"""

from __future__ import annotations

import contextlib
import functools
import queue
import re
import sqlite3
import threading
from pathlib import Path
from types import MappingProxyType
from typing import Final

from rosbags.interfaces import Connection
from rosbags.rosbag2 import CompressionMode, StoragePlugin, Writer, WriterError
from rosbags.rosbag2.storage_sqlite3 import Sqlite3Writer
from rosbags.typesys.store import Typestore

from nic_ros.data.bag import cdr
from nic_ros.data.bag.message_types import typestore_for
from nic_ros.errors import ConfigError, DataError

# 9 would make Jazzy parse the QoS text by a version that only a cleanly closed file states.
_VERSION: Final = 8
_COMMIT_PERIOD = 0.25  # seconds: what a kill can lose
_ARRAY_OF_8_BYTES = re.compile(r"64\[(<=\d+)?\]")


def check_bag_name(path: Path) -> None:
    """Refuse a name that sqlite, which readers hand it as a URI, would take for another."""
    if any(character in str(path) for character in "?#%"):
        raise ConfigError(f"a bag's path cannot hold ?, # or %, as {path} does. Choose another.")


@functools.cache
def _store_of(type_name: str) -> Typestore:
    return typestore_for(type_name)


@functools.cache
def definition_of(type_name: str) -> tuple[str, str]:
    """Return a type's .msg text and its hash, or raise DataError. The first call is slow."""
    text, _ = _store_of(type_name).generate_msgdef(type_name, ros_version=2)
    as_hashed = re.sub(r"(?m)^char\b", "uint8", text)  # as ROS 2 does, and rosbags does not
    return text, typestore_for(type_name, embedded=as_hashed).hash_rihs01(type_name)


def _trimmed(data: bytes, type_name: str) -> bytes:
    """Return a message as it was on the wire, so that every reader of bags takes it."""
    if _ARRAY_OF_8_BYTES.search(definition_of(type_name)[0]):
        with contextlib.suppress(Exception):  # what cannot be decoded is still recorded
            return cdr.decode(_store_of(type_name), data, type_name)[1]
    return data


def _storage_name(bag: Path) -> str:
    """Number the file as rosbag2 does, or `ros2 bag reindex` does not find it."""
    return f"{bag.name}_0.db3"


class _Storage(Sqlite3Writer):
    def __init__(self, path: Path, _compression: CompressionMode) -> None:
        self.path = path / _storage_name(path)
        self.conn = sqlite3.connect(self.path)
        self.conn.executescript(self.SQLITE_SCHEMA)
        self.cursor = self.conn.cursor()


class _Writer(Writer):
    STORAGE_PLUGINS = MappingProxyType({StoragePlugin.SQLITE3: _Storage})


class BagWriter:
    """Writes serialised messages into a new bag. If that fails, `error` says why."""

    def __init__(self, path: Path) -> None:
        """Create the bag, or raise DataError. `path` must be new, or an empty folder."""
        check_bag_name(path)
        self.path = path
        self.error: str | None = None
        self._queue: queue.SimpleQueue[tuple[str, str, int, bytes]] = queue.SimpleQueue()
        self._connections: dict[tuple[str, str], Connection] = {}
        self._last_stamp = 0
        self._opened, self._closing = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, name="bag_writer", daemon=True)
        self._thread.start()
        self._opened.wait()
        if self.error:
            raise DataError(self.error)

    def write(self, topic: str, type_name: str, stamp: int, data: bytes) -> None:
        """Queue a message. Stamps, in ns, are made to rise, so that the order is kept even
        between two ticks of a simulator's clock."""
        self._last_stamp = max(stamp, self._last_stamp + 1)
        self._queue.put((topic, type_name, self._last_stamp, data))

    def close(self, *, wait: bool = True) -> None:
        """Write what is queued, and the metadata."""
        self._closing.set()
        if wait:
            self._thread.join()

    def remove_if_empty(self) -> None:
        """Free the name of a closed bag that was never written to."""
        if not self._last_stamp:
            with contextlib.suppress(OSError):
                for name in (_storage_name(self.path), "metadata.yaml"):
                    (self.path / name).unlink()
                self.path.rmdir()

    @property
    def closed(self) -> bool:
        return not self._thread.is_alive()

    def _run(self) -> None:
        try:
            with contextlib.suppress(OSError):
                self.path.rmdir()  # which only an empty folder allows
            # A failure rolls back to the last commit, and leaves no metadata with wrong counts.
            with _Writer(self.path, version=_VERSION) as writer:
                self._opened.set()
                while not self._closing.wait(_COMMIT_PERIOD):
                    self._commit(writer)
                self._commit(writer)
        except (OSError, sqlite3.Error, WriterError, DataError) as error:
            reason = str(getattr(error, "strerror", None) or error).rstrip(".")
            self.error = f"cannot write the bag {self.path}: {reason}. Check the path and the disk."
        finally:
            self._opened.set()

    def _commit(self, writer: Writer) -> None:
        for _ in range(self._queue.qsize()):
            topic, kind, stamp, data = self._queue.get()
            if (topic, kind) not in self._connections:
                # With no QoS recorded, a player offers its default, which suits every subscriber.
                text, digest = definition_of(kind)
                connection = writer.add_connection(topic, kind, msgdef=text, rihs01=digest)
                self._connections[topic, kind] = connection
            writer.write(self._connections[topic, kind], stamp, _trimmed(data, kind))
        assert isinstance(writer.storage, Sqlite3Writer)
        writer.storage.conn.commit()  # rosbags itself commits only on closing
