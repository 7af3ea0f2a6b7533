"""Readable copies of bag files that are compressed, unfinished or cut short.

Each function only reads `source`, and writes `copy`, which is in a temporary folder. A repair
returns whether the file was whole, as one is that only has a definition which rosbags refuses.
"""

from __future__ import annotations

import contextlib
import io
import shutil
import sqlite3
import struct
import sys
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import lz4.frame  # type: ignore[import-untyped]

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

MCAP_MAGIC = b"\x89MCAP0\r\n"
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"

_SQLITE_LOGS = ("-wal", "-journal")
_HEADER, _FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK = range(1, 7)
_RECORD = struct.Struct("<BQ")
_BLOCK = 1 << 17  # zstd's own block size, so that a cut loses no more than it must


def decompress_message(raw: bytes) -> bytes:
    """Undo rosbag2's compression of single messages. No CDR message starts as zstd does."""
    return zstd.decompress(raw) if raw[:4] == ZSTD_MAGIC else raw


def decompress_file(source: Path, copy: Path) -> None:
    """Decompress as much as there is."""
    with (
        zstd.open(source) as packed,
        copy.open("wb") as plain,
        contextlib.suppress(EOFError, zstd.ZstdError),
    ):
        while block := packed.read1(_BLOCK):
            plain.write(block)


def has_log(source: Path) -> bool:
    """Say whether a recorder that was killed left writes beside a database."""
    logs = [Path(f"{source}{suffix}") for suffix in _SQLITE_LOGS]
    return any(log.exists() and log.stat().st_size for log in logs)


def repair_sqlite(source: Path, copy: Path) -> bool:
    """Apply the log that a killed recorder left, and keep each row before the first damaged one."""
    draft = copy.with_suffix(".draft")
    for suffix in ("", *_SQLITE_LOGS):
        if Path(f"{source}{suffix}").exists():
            shutil.copyfile(f"{source}{suffix}", f"{draft}{suffix}")
    with (
        contextlib.closing(sqlite3.connect(draft)) as old,
        contextlib.closing(sqlite3.connect(copy)) as new,
    ):
        old.execute("PRAGMA writable_schema = ON")  # accepts a file shorter than its header says
        new.execute("PRAGMA synchronous = OFF")
        whole = _has_all_pages(source) and not has_log(source)
        tables = dict(old.execute("SELECT name, sql FROM sqlite_master WHERE type = 'table'"))
        for name in tables.keys() & {"schema", "topics", "message_definitions", "messages"}:
            new.execute(tables[name])
            try:
                for row in old.execute(f"SELECT * FROM {name}"):
                    new.execute(f"INSERT INTO {name} VALUES ({','.join('?' * len(row))})", row)
            except sqlite3.DatabaseError:
                whole = False
        if "message_definitions" in tables:  # rosbags refuses a bag for one of another kind
            new.execute("DELETE FROM message_definitions WHERE encoding NOT LIKE 'ros2%'")
        new.commit()
    draft.unlink()
    return whole


def repair_mcap(source: Path, copy: Path) -> bool:
    """Write each whole schema, channel and message into a file with no chunks and no index."""
    with source.open("rb") as old, copy.open("wb") as new:
        if old.read(len(MCAP_MAGIC)) != MCAP_MAGIC:
            raise ValueError("it is not an MCAP file")
        new.write(MCAP_MAGIC + _record(_HEADER, _string(b"ros2") + _string(b"")))
        whole = True
        for kind, body in _records(old, source.stat().st_size):
            if kind == _CHUNK:
                whole = False
            else:
                new.write(_record(kind, _known_schema(body) if kind == _SCHEMA else body))
        new.write(_record(_FOOTER, bytes(20)) + MCAP_MAGIC)
        old.seek(-len(MCAP_MAGIC), io.SEEK_END)
        return whole and old.tell() > 0 and old.read() == MCAP_MAGIC


def _has_all_pages(database: Path) -> bool:
    with database.open("rb") as stream:
        page_size, pages = struct.unpack(">16xH10xI", stream.read(32))
    return bool(database.stat().st_size >= pages * (65536 if page_size == 1 else page_size))


def _records(stream: BinaryIO, end: int) -> Iterator[tuple[int, bytes]]:
    """Yield the records, with those in a chunk in its place. Only a damaged chunk is yielded."""
    while len(head := stream.read(_RECORD.size)) == _RECORD.size and head[0]:
        kind, size = _RECORD.unpack(head)
        body = stream.read(min(size, end - stream.tell()))
        if kind == _CHUNK:
            content = _chunk_content(body, whole=len(body) == size)
            yield from _records(io.BytesIO(content), len(content)) if content else [(kind, b"")]
        elif kind in (_SCHEMA, _CHANNEL, _MESSAGE) and len(body) == size:
            yield kind, body


def _chunk_content(body: bytes, whole: bool) -> bytes:
    """Return what can be had of a chunk: nothing if it is whole but damaged."""
    with contextlib.suppress(struct.error, KeyError, RuntimeError, zstd.ZstdError):
        checksum, length = struct.unpack_from("<II", body, 24)
        unpack = {
            b"": bytes,
            b"zstd": zstd.ZstdDecompressor().decompress,
            b"lz4": lz4.frame.LZ4FrameDecompressor().decompress,
        }[body[32 : 32 + length]]
        content: bytes = unpack(body[40 + length :])
        if not whole or checksum in (0, zlib.crc32(content)):
            return content
    return b""


def _known_schema(body: bytes) -> bytes:
    """Blank a definition in another language, for which rosbags would refuse the whole file."""
    name_end = 6 + struct.unpack_from("<I", body, 2)[0]
    if body[name_end + 4 :].startswith((b"ros2msg", b"ros2idl", b"omgidl")):
        return body
    return body[:name_end] + _string(b"") + _string(b"")


def _record(kind: int, body: bytes) -> bytes:
    return _RECORD.pack(kind, len(body)) + body


def _string(text: bytes) -> bytes:
    return struct.pack("<I", len(text)) + text
