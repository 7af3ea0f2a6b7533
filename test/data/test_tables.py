import re
from datetime import datetime, timedelta

import numpy as np
import pytest
from bs4.dammit import EncodingDetector
from support.tables import U, Y, assert_clean

from nic_ros.data.loading import load_dataset
from nic_ros.data.table.formats.limits import LINE_LIMIT, SIZE_LIMIT
from nic_ros.errors import DataError, NicError

READS_UTF_32 = EncodingDetector.strip_byte_order_mark("t".encode("utf-32"))[1] != "utf-16le"
NEW_YEAR = datetime(2023, 12, 31, 23, 59, 59)


def table(header="t,u,y", row="{t:.2f},{u},{y}"):
    rows = [
        row.format(
            i=i, t=i * 0.02, ms=i * 20, u=u, y=y, date=NEW_YEAR + timedelta(seconds=i * 0.02),
            epoch=1.7e9 + i * 0.02, ns=17 * 10**17 + i * 2 * 10**7,
        )
        for i, (u, y) in enumerate(zip(U, Y, strict=True))
    ]  # fmt: skip
    return "\n".join([header, *rows] if header else rows) + "\n"


def german(text):
    return text.translate(str.maketrans(",.", ".,"))


CLEAN = table()
LINES = CLEAN.splitlines(keepends=True)


@pytest.fixture
def load(tmp_path):
    def write_and_load(content, u="u", y="y", **options):
        path = tmp_path / "run.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_dataset([path], u, y, **options)

    return write_and_load


SAVINGS = {
    "clean": CLEAN,
    **{
        f"separator {s!r}": CLEAN.replace(",", s) for s in (";", "\t", "|", " ", "   ", ", ", " ; ")
    },
    **{f"decimal comma {s!r}": CLEAN.replace(",", s).replace(".", ",") for s in ";\t "},
    "quoted decimal comma": table(row='"{t:.2f}";"{u}";"{y}"').replace(".", ",").replace(";", ","),
    "thousands commas": table(row='{t:.2f},"{u:,}",{y}'),
    "thousands points": german(table("t;u;y", "{t:.2f};{u:,};{y}")),
    "thousands spaces": table("t;u;y", "{t:.2f};{u:_};{y}").replace("_", "\u202f"),
    **{e: CLEAN.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")},
    **({"utf-32": CLEAN.encode("utf-32")} if READS_UTF_32 else {}),
    "microseconds in a code page": table("t (µs),u,y", "{ms}000,{u},{y}").encode("cp1252"),
    "code page": table("t,u,y (°C)").encode("cp1252"),
    **{f"line end {end!r}": CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", ",\n")},
    "title": "Motor 3, second try\nRate,50\nDate,2024-01-01,10:00:00\n\n" + CLEAN,
    "separator hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "header as a comment": "# a rig\n# " + CLEAN.replace(",", " "),
    "empty rows": "".join([*LINES[:9], "\n,,\n  \n# a remark\n", *LINES[9:], ",,\n"]),
    "units in names": table("Time [ms],U (V), y (rad/s) ", "{ms},{u},{y}"),
    "spaced names": table("Time (ms) u (V) y", "{ms} {u} {y}"),
    "aligned names": table("wall time ms   u   y", "{ms}   {u}   {y}"),
    "row of units": table("t,u,y\nms,V,rpm", "{ms},{u},{y}"),
    "row of groups": table("Clock,Motor,Motor\nt,u,y"),
    "units in cells": table(row="{ms} ms,{u}V,{y} m/s"),
    "index and text": table(",y,mode,u,t", '{i},{y},"on, fast",{u},{t}'),
    "a cell of two lines": table("t,u,y,note", '{t},{u},{y},"a\nb"'),
    "temperature": table("T (K),u,y,millis", "{i},{u},{y},{ms}"),
    "a rising T": table("T,u,y,time", "{i},{u},{y},{t}"),
    "two clocks": table("time,u,y,sim_time", "{i},{u},{y},{t}"),
    "epoch seconds": table("stamp,u,y", "{epoch:.3f},{u},{y}"),
    "epoch nanoseconds": table("timestamp,u,y", "{ns},{u},{y}"),
    "rostopic": table("%time,field.header.stamp,u,y", "{ms}000000,0,{u},{y}"),
    "nanoseconds from 0": table(row="{ms}000000,{u},{y}"),
    "nanoseconds that look like a date in ms": table(row="2{ms:06}000000,{u},{y}"),
    "a remark sign before seconds": table("%time,u,y"),
    "sec and nanosec": table("sec,nanosec,u,y", "{date:%S},{date:%f}000,{u},{y}").replace(
        "\n00,", "\n60,"
    ),
    **{name: table(f"{name},u,y", "{ms},{u},{y}") for name in ("timems", "tick_ms", "uptime (ms)")},
    **{name: table(f"u,y,{name}", "{u},{y},{t}") for name in ("simtime", "timestamps", "clock")},
    "ISO dates": table("when,u,y", "{date:%Y-%m-%dT%H:%M:%S.%f}Z,{u},{y}"),
    "US dates": table(row="{date:%m/%d/%Y %I:%M:%S.%f %p},{u},{y}"),
    "German dates": table("Zeit;u;y", "{date:%d.%m.%Y %H:%M:%S,%f};{u};{y}"),
    "minutes and seconds": table(row="00:{t:05.2f},{u},{y}"),
    "sample time column": table("u,y,Ts", "{u},{y},").replace(",\n", ",0.02\n", 1),
    "newest first": "".join([LINES[0], *LINES[:0:-1]]),
    "two rows swapped": "".join([*LINES[:30], LINES[31], LINES[30], *LINES[32:]]),
    "a late row": "".join([*LINES[:30], *LINES[31:35], LINES[30], *LINES[35:]]),
    "a row twice": "".join([*LINES[:30], *LINES[29:]]),
    "zeros after a power loss": CLEAN + "\0" * 500,
}


@pytest.mark.parametrize("saving", SAVINGS)
def test_each_way_of_saving_gives_the_same_data(load, saving):
    assert_clean(load(SAVINGS[saving]))


@pytest.mark.parametrize("banner", ["", "Console - Port: 0\n", "Run 5, motor A\n", "0,1,2\n"])
def test_columns_go_by_number_without_a_header(load, banner):
    assert_clean(load(banner + table(""), "2", "3"))


@pytest.mark.parametrize(
    "text",
    [
        table("u,y", "{u},{y}"),
        table(row="{ms},{u},{y}"),
        table(row="{date:%Y-%m-%d %H:%M:%S},{u},{y}"),
    ],
    ids=["no time", "no unit", "whole seconds"],
)
def test_an_unknown_step_is_asked_for(load, text):
    with pytest.raises(DataError, match="--sample-time"):
        load(text)
    assert_clean(load(text, sample_time=0.02))


def timed(times):
    return "t,u,y\n" + "".join(f"{t},{i % 3},{i}\n" for i, t in enumerate(np.array(times).tolist()))


@pytest.mark.parametrize(
    ("start", "step", "seconds"),
    [
        (5312, 2, 0.002),
        (5312, 1, 0.001),
        (5312.25, 2.0, 0.002),
        (0, 2, 0.002),
        (5312, 2, 2),
        (739_000.5, 1 / 1440, 60),
        (45_000.5, 1 / 1440, 60),
    ],
)
def test_times_that_may_be_in_another_unit_are_asked_about(load, start, step, seconds):
    text = timed(start + step * np.arange(300))
    with pytest.raises(DataError, match="no unit"):
        load(text)
    data = load(text, sample_time=seconds)
    assert (data.sample_time, len(data)) == (seconds, 300)


@pytest.mark.parametrize(
    ("start", "step", "seconds"),
    [(0, 1, 1), (0, 4.0, 4), (739_000.5, 1 / 86400, 1), (739_000.5, 0.02, 0.02)],
)
def test_times_whose_unit_is_plain(load, start, step, seconds):
    assert load(timed(start + step * np.arange(300))).sample_time == seconds


@pytest.mark.parametrize("back", [0.03, 0.11, 0.12, 1.0])
def test_a_clock_that_steps_back_gives_two_stretches(load, back):
    rows = np.arange(300)
    data = load(timed((0.02 * rows - back * (rows >= 170)).round(2)))
    assert [list(part.y[:, 0]) for part in data.segments] == [list(rows[:170]), list(rows[170:])]


def test_topics_that_overtake_each_other_are_no_step_back(load):
    lines = table("t,u,y", "{t:.2f}0,,{y}\n{t:.2f}1,{u},").splitlines(keepends=True)
    for i in range(2, 190, 14):
        lines[i], lines[i + 1] = lines[i + 1], lines[i]
    assert_clean(load("".join(lines)))


@pytest.mark.parametrize("first", [0, -1], ids=["at the step's time", "a row earlier"])
def test_a_step_test_starts_from_the_rest_that_its_first_row_shows(load, first):
    rows = "".join(f"{t},60,{50 - 30 * 0.97**t}\n" for t in range(199))
    (segment,) = load(f"t (s),u,y\n{first},0,20\n{rows}").segments
    rest = 20 - first
    assert segment.u[:, 0].tolist() == [0] * rest + [60] * 199
    assert np.all(segment.y[: rest + 1] == 20)
    assert segment.y[rest + 1, 0] > 20


def test_the_seconds_of_a_stamp_can_be_named(load):
    assert_clean(load(SAVINGS["sec and nanosec"], time="sec"))


def test_rounded_times_are_no_losses_and_losses_are_no_rounding(load):
    def rows(times):
        return "t,u,y\n" + "".join(f"{t:.2f},1,{i}\n" for i, t in enumerate(times))

    rounded = rows(np.arange(400) / 80)
    data = load(rounded)
    assert (len(data.segments), data.sample_time) == (1, pytest.approx(1 / 80, rel=1e-3))
    assert len(load(rounded, sample_time=0.01).segments) > 90
    kept = np.flatnonzero((np.random.default_rng(0).random(400) > 0.4) | (np.arange(400) % 2 == 0))
    data = load(rows(kept / 100))
    assert (len(data.segments), data.sample_time) == (1 + np.sum(np.diff(kept) > 1), 0.01)


def test_a_wrong_sample_time_does_not_turn_seconds_into_milliseconds(load):
    text = "t,u,y\n" + "".join(f"{4.0 * i},1,{i}\n" for i in range(2000))
    assert load(text, sample_time=8).sample_time == 8
    with pytest.raises(DataError, match="not a whole multiple"):
        load(text, sample_time=2)


@pytest.mark.parametrize("sample_time", [0, 1e-300, 100, 1e300])
def test_an_impossible_sample_time_is_refused(load, sample_time):
    with pytest.raises(NicError, match="sample"):
        load(CLEAN, sample_time=sample_time)


def test_names_that_look_like_units_are_names(load):
    assert_clean(load(table("Rig,Left,Motor\nt,v,a"), "v", "a"))


def test_time_can_be_named_and_units_are_kept(load):
    data = load(table("x,u (V),y [rad/s]"), time="x")
    assert_clean(data)
    (command,), (output,) = data.commands, data.outputs
    assert (command.name, command.unit, output.unit) == ("u", "V", "rad/s")


@pytest.mark.parametrize("cell", ["", "NaN", "inf", "#N/A", "err", "1.2.3", "4,5"])
def test_a_bad_cell_is_a_gap(load, cell):
    data = load("".join([*LINES[:51], f"1.00,{cell},0.5\n", *LINES[52:]]))
    assert [list(segment.y[:, 0]) for segment in data.segments] == [list(Y[:50]), list(Y[51:])]
    assert any("Left out 1 " in note for note in data.notes)


def test_a_damaged_first_row_is_no_header(load):
    data = load("".join([LINES[0], "0.0?,0,1\n", *LINES[2:]]))
    np.testing.assert_array_equal(data.joined()[1][:, 0], Y[1:])


def test_sparse_rows_are_two_topics(load):
    text = table("__time,/cmd/linear/x,/odom/v", "{epoch:.2f}0,,{y}\n{epoch:.2f}1,{u},")
    assert_clean(load(text, "/cmd:linear.x", "/odom/v"))


def test_runs_in_one_file_and_in_several_are_kept_apart(load, tmp_path):
    assert [len(segment.y) for segment in load(CLEAN + CLEAN).segments] == [100, 100]
    slower = tmp_path / "slower.csv"
    slower.write_text("".join([LINES[0], *LINES[1::2]]))
    data = load_dataset([tmp_path / "run.csv", slower], "u", "y")
    assert [list(segment.y[:, 0]) for segment in data.segments] == [list(Y[::2])] * 3
    assert data.sample_time == 0.04
    assert data.segments[0].start < data.segments[1].start < data.segments[2].start


def test_recordings_at_rates_that_do_not_fit_are_refused(tmp_path):
    (tmp_path / "a").write_text(CLEAN)
    (tmp_path / "b").write_text("t,u,y\n" + "".join(f"{i * 0.03},1,{i}\n" for i in range(50)))
    with pytest.raises(DataError, match=r"50 Hz.*33.33 Hz"):
        load_dataset([tmp_path / "a", tmp_path / "b"], "u", "y")


REFUSALS = {
    "no rows": "",
    "has 2 rows": "".join(LINES[:3]),
    "Nearest: yaw": table("t,u,yaw"),
    "columns 2 and 4": table("t,u,y,u", "{t},{u},{y},0"),
    "decimal commas": CLEAN.replace(".", ","),
    "decimals or thousands": table("t (ms)\tu\ty", "{ms}\t1,234\t{i}"),
    "mixes decimal points": table("t;u;y", "{t};{u};{y}") + "2;1,5;1\n",
    "mixes the units": table(row="{t},{u} V,{y}") + "2,1 mV,1\n",
    "'on' on line 2": table(row="{t},on,{y}"),
    "names in one header row": table("", "u is {u}!,y is {y}!").replace(" ", "_"),
    "has no values": table(row="{t},,{y}"),
    "quote is never closed": CLEAN.replace("0.10,", '0.10,"'),
    "workbook": b"PK\x03\x04" + bytes(100),
    "neither a text table": b"\x7fELF" + bytes(range(16)) * 100,
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_a_refusal_names_the_file_and_the_cause(load, cause):
    with pytest.raises(DataError, match=r"run\.csv: .*" + re.escape(cause)):
        load(REFUSALS[cause])


def test_a_table_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as stream:
        stream.truncate(SIZE_LIMIT + 1)
    with pytest.raises(DataError, match="256 MiB"):
        load_dataset(tmp_path / "huge.csv", "u", "y")
    (tmp_path / "long.csv").write_text("1,2\n" * (LINE_LIMIT + 1))
    with pytest.raises(DataError, match="2,000,001 lines"):
        load_dataset(tmp_path / "long.csv", "1", "2")


def test_an_angle_that_wraps_needs_no_option(load):
    data = load("t,u,y\n" + "".join(f"{i / 50},1,{7 * i % 360}\n" for i in range(200)))
    assert (data.outputs[0].wrap, data.segments[0].y[-1, 0]) == (360, 7 * 199)
