"""Finding a message type's definition: in a bag, in folders of .msg files, or in the workspace."""

from __future__ import annotations

import contextlib
import functools
import os
import re
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from rosbags.interfaces import Nodetype
from rosbags.typesys import (
    Stores,
    TypesysError,
    get_types_from_idl,
    get_types_from_msg,
    get_typestore,
)
from rosbags.typesys.store import Typestore

from nic_ros.errors import DataError


def typestore_for(name: str, msg_dirs: Sequence[Path] = (), embedded: str = "") -> Typestore:
    """Return a store that holds the type `name`, such as std_msgs/msg/Float64, and its parts.

    Each definition comes from the first that has it: the text `embedded` in a bag, `msg_dirs`,
    the sourced workspace, and the standard types that rosbags knows.
    """
    known: dict[str, Any] = {}
    with contextlib.suppress(DataError):  # the other sources may still have a valid one
        known = _parse(embedded, name, "the bag") if embedded.strip() else {}
    types: dict[str, Any] = {}
    needed = [name]
    while needed:
        part = needed.pop()
        if part not in types:
            types[part] = known.get(part) or _look_up(part, msg_dirs)
            needed.extend(_parts(types[part]))
    store = get_typestore(Stores.EMPTY)
    store.register(types)
    return store


def typestores_for(name: str, msg_dirs: Sequence[Path], embedded: str) -> list[Typestore]:
    """Return the stores that may fit a bag's messages, the likeliest first.

    A bag with no definitions is Humble's or older, and some standard types have changed since.
    """
    stores = [typestore_for(name, msg_dirs, embedded)]
    if not embedded.strip() and name in _humble().fielddefs:
        stores.append(_humble())
    return stores


def _look_up(name: str, msg_dirs: Sequence[Path]) -> Any:
    for path in _candidates(name, msg_dirs):
        return _parse(path.read_text(encoding="utf-8-sig", errors="replace"), name, path)[name]
    if name in _standard_types():
        return _standard_types()[name]
    raise DataError(
        f"the message type {name} is not defined in the bag or here. Source the workspace that "
        f"builds it, or pass --msg-dir with a folder that holds {name.split('/')[-1]}.msg."
    )


def _candidates(name: str, msg_dirs: Sequence[Path]) -> Iterator[Path]:
    if not re.fullmatch(r"\w+(/\w+)+", name):
        return
    package, *_, leaf = name.split("/")
    found = [path for folder in msg_dirs for path in sorted(folder.rglob(f"{leaf}.msg"))]
    yield from (path for path in found if package in path.parts)
    for prefix in [*os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep), sys.prefix]:
        if prefix and (path := Path(prefix, "share", f"{name}.msg")).is_file():
            yield path
    if name not in _standard_types():  # a loose Pose.msg is not geometry_msgs' Pose
        if len({path.read_bytes() for path in found}) > 1:
            raise DataError(
                f"{found[0]} and {found[-1]} could each be {name}. Put the right one in a folder "
                f"named {package}, or pass only its folder."
            )
        yield from found


@functools.cache
def _standard_types() -> dict[str, Any]:
    # Bags have carried their own definitions since Iron, so one without them is older.
    return {**get_typestore(Stores.LATEST).fielddefs, **_humble().fielddefs}


@functools.cache
def _humble() -> Typestore:
    return get_typestore(Stores.ROS2_HUMBLE)


def _parse(text: str, name: str, source: object) -> dict[str, Any]:
    try:
        if not re.search(r"^\s*module \w+\s*\{", text, flags=re.MULTILINE):
            return dict(get_types_from_msg(text, name))
        text = re.sub(r"^#include .*", "", text, flags=re.MULTILINE)  # which rosbags cannot parse
        files = re.split(r"^=+\nIDL: .*\n", text, flags=re.MULTILINE)
        return {k: v for idl in files if idl.strip() for k, v in get_types_from_idl(idl).items()}
    except TypesysError as error:
        raise DataError(f"the definition of {name} in {source} is not valid.") from error


def _parts(definition: Any) -> Iterator[str]:
    for _, (kind, detail) in definition[1]:
        if kind in (Nodetype.ARRAY, Nodetype.SEQUENCE):
            kind, detail = detail[0]
        if kind == Nodetype.NAME:
            yield detail
