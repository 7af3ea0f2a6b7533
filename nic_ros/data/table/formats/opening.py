"""From a file to its tables. Its content tells its kind, since names are often wrong."""

from __future__ import annotations

import re
from pathlib import Path

from nic_ros.data.table.formats import arrays, matlab, serial, workbook
from nic_ros.data.table.formats.layout import decoded_lines, find_layout
from nic_ros.data.table.formats.limits import check_size, read_bytes, zip_members
from nic_ros.data.table.formats.text import TextTable
from nic_ros.data.table.table import Table
from nic_ros.errors import DataError

_AS_CSV = "Export the signals as CSV."
_UNPACK = "Unpack it first."
_FROM_MATLAB = "Load it, and save it again with save('run.mat', '-v7')."
# How a file starts, what it is then, and how to convert it.
_UNREAD = (
    (rb"MATLAB 7\.3|MATLAB(?s:.{118})\0\x02IM", "a MATLAB file of version 7.3", _FROM_MATLAB),
    (rb"Octave-1-|# Created by Octave(?s:.*?\n# name: ){2}", "in Octave's format", _FROM_MATLAB),
    (rb"\x89HDF", "an HDF5 file", "Read it with h5py, and save the signals with numpy.savez."),
    (rb"\x80[\x02-\x05]", "a pickle, which could run code", "Save the signals with numpy.savez."),
    (rb"PAR1[\0-\x1f]|ARROW1\0", "a Parquet or Arrow file", "Convert it with pandas' to_csv."),
    (rb"\x1f\x8b", "compressed with gzip", _UNPACK),
    (rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a", "compressed", _UNPACK),
    (rb"(#.*\n)*format_version: \d", "a model", "Give the recording that it was fitted to."),
    (rb"TDSm", "a TDMS file", _AS_CSV),
    (rb"ULog\x01", "a PX4 log", "Convert it with ulog2csv, and give the files of your topics."),
    (rb"\x89MCAP|SQLite format 3|#ROSBAG", "like a bag", "End its name in .mcap, .db3 or .bag."),
)


def open_tables(path: Path) -> list[Table]:
    """Return the one or more tables in a file."""
    content = read_bytes(path)
    for start, kind, remedy in _UNREAD:
        if re.match(start, content):
            raise DataError(f"the file is {kind}. {remedy}")
    if content.startswith(b"PK\x03\x04"):
        members = zip_members(content)
        if all(name.endswith(".npy") for name in members):
            return arrays.from_npz(content)
        if not workbook.is_workbook(members):
            raise DataError(f"the file is a zip archive. {_UNPACK}")
        return workbook.sheets(content)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        return workbook.sheets(content)
    if content.startswith(b"\x93NUMPY"):
        return arrays.from_npy(content)
    if matlab.has_header(content) or (path.suffix.lower() == ".mat" and b"\0" in content[:4]):
        check_size(matlab.unpacked_size(content))  # version 4 has no header
        return matlab.tables(content)
    return [_text_table(content)]


def _text_table(content: bytes) -> Table:
    lines = decoded_lines(content)
    if lines[:2000].count("---") > 2 and re.search(r"^\w+:( |$)", "\n".join(lines[:9]), re.M):
        raise DataError(
            "the file is YAML, as `ros2 topic echo` prints it. Record with `ros2 bag record`, or "
            "echo with --csv."
        )
    stamps, lines = serial.without_stamps(lines)
    lines, layout = serial.without_labels(lines) or (lines, find_layout(lines))
    return TextTable(lines, layout, stamps)
