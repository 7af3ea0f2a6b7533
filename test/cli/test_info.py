import json

import numpy as np
import pytest
from support.bags import exchange, joints, write_bag

from nic_ros.cli.main import main


def info(capsys, *arguments):
    assert main(["info", *map(str, arguments)]) == 0
    return capsys.readouterr().out


def test_a_bag(tmp_path, capsys):
    events = [event for event in exchange() if not 0.995 < event[0] < 1.495]
    bag = write_bag(tmp_path / "bag", [*events, (2, "/joints", joints(hip=float("nan"), knee=2))])
    found = json.loads(info(capsys, bag, "--json"))
    once, _, y = found["topics"]
    assert found["messages"] == 501
    assert (y["rate"], y["gaps"], y["longest_gap"]) == (100, 1, pytest.approx(0.51))
    assert y["signals"] == [{"name": "/y", "count": 250, "min": 0, "max": 299}]
    assert once["rate"] is None
    text = info(capsys, bag)
    assert "/joints:velocity[knee]  always 2" in text and "250 messages, 100 Hz" in text


def test_a_table(tmp_path, capsys):
    rows = [f"{i * 20};{i % 3},5;on\n" for i in range(50)]
    (tmp_path / "run.csv").write_text("".join(["time_ms;u (V);mode\n", *rows]))
    found = json.loads(info(capsys, tmp_path / "run.csv", "--json"))
    (signal,) = found["signals"]
    assert (found["rows"], found["time"]) == (50, "time_ms")
    assert [signal[key] for key in ("column", "unit", "rate", "max")] == [2, "V", 50, 2.5]
    assert "0.5 to 2.5" in info(capsys, tmp_path / "run.csv")


def test_a_table_without_time_still_shows_its_ranges(tmp_path, capsys):
    (tmp_path / "run.dat").write_text("1 5\n0 7\n1 6\n")
    text = info(capsys, tmp_path / "run.dat")
    assert "5 to 7" in text and "--sample-time" in text


def test_the_joints_that_move_are_offered_as_one_list(tmp_path, capsys):
    events = [(i, "/j", joints(hip=i, knee=-i, toe=0)) for i in range(5)]
    text = info(capsys, write_bag(tmp_path / "bag", events))
    assert "All at once: '/j:velocity[hip,knee]'" in text and "velocity[toe]   always 0" in text


def test_each_table_of_a_file_is_listed(tmp_path, capsys):
    np.savez(path := tmp_path / "run.npz", test=np.arange(5), fit=np.arange(50), dt=0.1)
    found = json.loads(info(capsys, path, "--json"))
    assert [table["rows"] for table in (found, *found["other_tables"])] == [50, 5]
    assert "test  5 values  10 Hz" in info(capsys, path)


@pytest.mark.parametrize("name", ["absent.csv", "."])
def test_what_is_no_recording_is_bad_input(tmp_path, capsys, name):
    assert main(["info", str(tmp_path / name)]) == 2
    assert str(tmp_path) in capsys.readouterr().err


def test_a_matrix_is_named_all_at_once(tmp_path, capsys):
    np.savez(tmp_path / "run.npz", q=np.sin(np.arange(90)).reshape(30, 3) * [1, 0, 2])
    assert "All at once: 'q[0,2]'" in info(capsys, tmp_path / "run.npz")
