import json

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


@pytest.mark.parametrize("name", ["absent.csv", "."])
def test_what_is_no_recording_is_bad_input(tmp_path, capsys, name):
    assert main(["info", str(tmp_path / name)]) == 2
    assert str(tmp_path) in capsys.readouterr().err
