"""Arrays, workbooks and what a serial port prints."""

import gzip
import io
import os
import pickle
import re

import numpy as np
import pytest
from scipy.io import savemat
from support.tables import T, U, Y, assert_clean
from support.workbooks import write_ods, write_xlsx, zipped

from nic_ros.data.loading import load_dataset
from nic_ros.data.table.formats import limits
from nic_ros.errors import DataError

MATRIX = np.column_stack([T, U, Y])
ROWS = MATRIX.tolist()


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(content, name="run"):
    with open(name, "wb") as stream:
        stream.write(content if isinstance(content, bytes) else content.encode())
    return name


def saved(save, *args, **options):
    save(stream := io.BytesIO(), *args, **options)
    return stream.getvalue()


def records(**columns):
    return np.rec.fromarrays(list(columns.values()), names=list(columns))


DATES = np.datetime64("2024-01-01") + np.arange(100) * np.timedelta64(20, "ms")
SIMULINK = {"time": T, "signals": np.array([(U, "u"), (Y, "y")], [("values", "O"), ("label", "O")])}
ARRAYS = {
    "matrix": (saved(np.save, MATRIX), "2", "3"),
    "matrix on its side": (saved(np.save, MATRIX.T), "2", "3"),
    "records with dates": (saved(np.save, records(when=DATES, u=U, y=Y)), "u", "y"),
    "vectors": (saved(np.savez, y=Y, u=U[:, None], t=T, label="rig 3"), "u", "y"),
    "a step": (saved(np.savez_compressed, dt=0.02, u=U, y=Y, other=np.ones(500)), "u", "y"),
    "a rate": (saved(savemat, {"fs": 50, "u": U, "y": Y}, format="4"), "u", "y"),
    "a named matrix": (saved(savemat, {"log": MATRIX}, do_compression=True), "log[1]", "3"),
    "a struct": (saved(savemat, {"run": {"u": U, "y": Y, "Ts": 0.02}}), "run.u", "run.y"),
    "Simulink": (saved(savemat, {"s": SIMULINK}), "s.signals[0].values", "s.signals[1].values"),
}


@pytest.mark.parametrize("saving", ARRAYS)
def test_arrays(saving):
    content, u, y = ARRAYS[saving]
    assert_clean(load_dataset(write(content, "run.mat"), u, y))


def test_arrays_of_two_lengths_are_not_paired():
    path = write(saved(np.savez, u=U[1:], y=Y))
    with pytest.raises(DataError, match=r"as many rows .*99.*100"):
        load_dataset(path, "u", "y", sample_time=0.02)


class Trap:
    def __reduce__(self):
        return os.mkdir, ("unpickled",)


def test_nothing_is_unpickled():
    objects = np.array([Trap()], dtype=object)
    for content in saved(np.save, objects), pickle.dumps(objects):
        with pytest.raises(DataError, match="could run code"):
            load_dataset(write(content), "u", "y")
    data = load_dataset(write(saved(np.savez, t=T, u=U, y=Y, extra=objects)), "u", "y")
    assert_clean(data)
    assert "extra is of Python objects" in data.notes[0]
    assert not os.path.exists("unpickled")


@pytest.mark.parametrize("save", [write_xlsx, write_ods])
def test_a_workbook_is_read_as_its_text_would_be(tmp_path, save):
    rows = [['Rig "3"'], [], [None, "Time (s)", "u\n(V)", "y"], *([None, *row] for row in ROWS)]
    path = save(tmp_path / "run", {"Notes": [["Nothing yet"]], "First": rows, "Second": rows[:50]})
    assert_clean(data := load_dataset(path, "u", "4"))
    assert data.commands[0].unit == "V" and "and not 'Second'" in data.notes[0]
    assert len(load_dataset(path, "Second:u", "Second:y")) == 47


def test_a_workbooks_numbers_keep_their_value_beside_text_with_decimal_commas(tmp_path):
    rows = [[str(t).replace(".", ","), 1.234, y] for t, _, y in ROWS]
    data = load_dataset(write_xlsx(tmp_path / "run", {"A": [["t", "u", "y"], *rows]}), "u", "y")
    assert (data.sample_time, set(data.joined()[0].flat)) == (0.02, {1.234})


def test_a_table_with_no_header_may_start_in_any_column(tmp_path):
    path = write_xlsx(tmp_path / "run", {"A": [[], *([None, None, *row] for row in ROWS)]})
    assert_clean(load_dataset(path, "4", "5"))


def test_one_sheet_for_each_topic(tmp_path):
    sheets = {"cmd": [["t", "v"], *zip(T + 0.001, U, strict=True)]}
    sheets["odom"] = [["t", "v"], *zip(T, Y, strict=True)]
    assert_clean(load_dataset(write_xlsx(tmp_path / "run", sheets), "cmd:v", "odom:v"))


def test_a_stray_cell_at_the_end_of_a_sheet_does_not_take_the_memory(tmp_path):
    far = '<row r="1048576"><c r="XFD1048576"><v>1</v></c></row>'
    with pytest.raises(DataError, match=r"too large|limit"):
        load_dataset(write_xlsx(tmp_path / "run", {"A": ROWS}, far), "2", "3")


def test_the_limit_is_on_what_a_file_unpacks_to(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "SIZE_LIMIT", 2**20)
    zeros = np.zeros(2**18)
    claim = {"descr": "<f8", "fortran_order": False, "shape": (2**40,)}
    for content in (
        saved(np.savez_compressed, u=zeros),
        saved(np.savez_compressed, u=zeros.astype(bool)),
        saved(savemat, {"text": "a" * 2**21}, do_compression=True),
        saved(np.lib.format.write_array_header_1_0, claim),
        write_xlsx(tmp_path / "book", {"A": ROWS}, " " * 2**21).read_bytes(),
    ):
        assert len(content) < 2**16
        with pytest.raises(DataError, match="over the limit of 1 MiB"):
            load_dataset(write(content), "u", "y")


UNREAD = {
    "version 7.3. Load it, and save it again with save('run.mat', '-v7')": b"MATLAB 7.3 MAT-file",
    "Octave": b"# Created by Octave 8\n# name: u\n1\n2\n3\n# name: y\n4\n5\n6\n",
    "HDF5": b"\x89HDF\r\n\x1a\n",
    "a model. Give the recording": b"# A nic_ros model.\nformat_version: 2\nmethod: auto\n",
    "gzip. Unpack it": gzip.compress(b"t,u,y"),
    "zip archive. Unpack it": saved(zipped, {"run.csv": "t,u,y"}),
    "save the sheet as CSV": b"\xd0\xcf\x11\xe0" + bytes(600),
    "End its name in .mcap": b"\x89MCAP0\r\n",
    "cut short or damaged. Save": ARRAYS["matrix"][0][:-100],
    "cut short or damaged. Copy": ARRAYS["vectors"][0][:-100],
    "cannot be read": ARRAYS["a named matrix"][0][:-100],
    "u is not of real numbers": saved(np.savez, u=1j * U, y=Y),
    "of the shape (4, 5, 5)": saved(np.save, U.reshape(4, 5, 5)),
    "echo with --csv": b"data: 0.5\n---\n" * 50,
}


@pytest.mark.parametrize("cause", UNREAD)
def test_what_cannot_be_read_is_named_with_a_remedy(cause):
    with pytest.raises(DataError, match="^run: .*" + re.escape(cause)):
        load_dataset(write(UNREAD[cause]), "u", "y")


def printed(line, first=""):
    lines = (
        line.format(u=u, y=y, ms=20 * i, sec=7 + i // 50, ns=i % 50 * 20_000_000, at=stamp(t))
        for i, (t, u, y) in enumerate(ROWS)
    )
    return "\r\n".join([first, *lines])


def stamp(seconds):
    return f"10:00:{seconds:06.3f} ->"


PRINTED = {
    "monitor": (printed("{at} {u},{y}"), "2", "3"),
    "monitor with tabs": (printed("{at} {u}\t{y}", f"{stamp(0)} Ready"), "2", "3"),
    "monitor with a header": (printed("{at} {u} {y}", f"{stamp(0)} pwm rpm"), "pwm", "rpm"),
    "the board's own clock": (printed(stamp(0) + " {ms},{u},{y}", "millis,u,y"), "u", "y"),
    "labels in the monitor": (printed("{at} pwm:{u},rpm:{y}"), "pwm", "rpm"),
    "labels after a cut line": (printed("t_ms:{ms} u:{u} y:{y}", "ms:7"), "u", "y"),
    "labels with units": (printed("Time: {ms} ms, Duty = {u}%, Speed: {y} m/s"), "duty", "speed"),
    "a label of a word": (printed("ms:{ms},u:{u},mode:auto,y:{y}"), "u", "y"),
    "a word after the labels": (printed("ms:{ms},u:{u},y:{y},OK"), "u", "y"),
    "a line for each label": (printed(">millis:{ms}\n>u:{u}\n>y:{y}", "Boot v2"), "u", "y"),
    "ros2 topic echo --csv": (printed("{sec},{ns},,wheel,0.0,{y},{u}"), "7", "6"),
}


@pytest.mark.parametrize("printing", PRINTED)
def test_what_a_terminal_printed(printing):
    text, u, y = PRINTED[printing]
    assert_clean(load_dataset(write(text), u, y))


def test_a_garbled_line_of_labels_is_a_gap_and_is_noted():
    lines = printed("pwm:{u},rpm:{y}").split("\n")
    lines[51] = "pwm:1.?3rp"
    data = load_dataset(write("\n".join(lines)), "pwm", "rpm", sample_time=0.02)
    assert [len(segment.y) for segment in data.segments] == [50, 49]
    assert "first 52" in data.notes[0]


def test_a_counter_beside_whole_seconds_is_no_nanoseconds():
    path = write(printed("{sec},{ms}0000,{u},{y}"))
    with pytest.raises(DataError, match="--sample-time"):
        load_dataset(path, "3", "4")


def test_times_about_a_second_apart_are_no_count_of_rows():
    def rows(times):
        return write("".join(f"{t:g},{u},{y}\n" for t, u, y in zip(times, U, Y, strict=True)))

    late = np.cumsum(np.where(np.arange(100) % 5, 1, 1.01))
    assert load_dataset(rows(late), "2", "3").sample_time == pytest.approx(1, rel=0.005)
    with pytest.raises(DataError, match="--sample-time"):
        load_dataset(rows(range(100)), "2", "3")


@pytest.mark.parametrize("formula", [b"<f>A2*2</f><v></v>", b'<f t="shared" si="0"/>'])
@pytest.mark.parametrize("columns", [[0], [2], [0, 1, 2]])
def test_formulas_with_no_results_are_named(tmp_path, formula, columns):
    rows = [[formula if i in columns else t for i in range(3)] for t in T]
    path = write_xlsx(tmp_path / "run.xlsx", {"log": [["t", "u", "y"], *rows]})
    with pytest.raises(DataError, match="recalculate it, and save it"):
        load_dataset(path, "u", "y")


def test_formulas_are_read_by_their_results_and_others_do_not_matter(tmp_path):
    rows = [
        [t, u, b"<f>1</f><v>%r</v>" % float(y), b"<f>1</f>"]
        for t, u, y in zip(T, U, Y, strict=True)
    ]
    path = write_xlsx(tmp_path / "run.xlsx", {"log": [["t", "u", "y", "more"], *rows]})
    assert_clean(load_dataset(path, "u", "y"))
