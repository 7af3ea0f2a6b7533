"""Several commands, outputs and measured signals, from one table, from several, and from bags."""

import argparse
from pathlib import Path

import numpy as np
import pytest
from support.bags import joints, make, number, write_bag
from support.tables import T, U, Y, assert_clean

from nic_ros.cli.arguments import add_recordings, load_recordings
from nic_ros.data.loading import load_dataset
from nic_ros.errors import NicError
from nic_ros.model.channel import Channel

INDEX = np.arange(200)


def table(name, header, *columns):
    rows = (",".join(map(str, row)).replace("nan", "") for row in zip(*columns, strict=True))
    Path(name).write_text("\n".join([header, *rows]))
    return name


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table("run.csv", 't,u[0],u[1],a,b,"f[N,m]"', T, U, -U, Y, 2 * Y, 3 * Y)
    nanoseconds = 17 * 10**17 + 20_000_000 * INDEX[:100]
    table("cmd.csv", "%time,field.data", nanoseconds + 10**6, U)
    table("speed.csv", "%time,field.data", nanoseconds, Y)


def command_line(text, *model):
    add_recordings(parser := argparse.ArgumentParser(), from_model=bool(model))
    return load_recordings(parser.parse_args(text.split()), *model)


def test_flags_repeat_and_lists_expand():
    data = command_line("run.csv -u u[1,0] -y b -y a --measured f[N,m] --wrap none --wrap 360")
    np.testing.assert_array_equal(np.hstack(data.joined()).T, [-U, U, 2 * Y, Y, 3 * Y])
    assert [channel.name for channel in data.commands] == ["u[1]", "u[0]"]
    assert [channel.wrap for channel in data.outputs] == [None, 360]


def test_a_model_gives_what_is_left_out_and_the_number_of_signals():
    model = [Channel("u[0]")], [Channel("x", wrap=9.0), Channel("z")], [Channel("6")]
    data = command_line("run.csv -y a -y b", model)
    np.testing.assert_array_equal(np.hstack(data.joined()).T, [U, Y, 2 * Y, 3 * Y])
    assert [channel.wrap for channel in data.outputs] == [9, None]
    with pytest.raises(NicError, match=r"1 signals for -u \(u\[0\]\), not 2"):
        command_line("run.csv -y a -y b -u u[0,1]", model)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("run.csv -u u[0,0] -y a", "twice as a command"),
        (
            "run.csv -u 2 -y a --measured 4",
            "'4', which is also 'a', is given as an output and as a",
        ),
        ("run.csv run.csv -u a -y a", "as a command and as an output"),
        (f"run.csv -u u[{','.join(map(str, range(17)))}] -y a", "17 commands .* 1 to 16"),
        ("run.csv -u 2 -y a -y b --wrap 1 --wrap 2 --wrap 3", "3 periods for 2 outputs"),
        ("run.csv cmd.csv -u u[0] -y a", r"cmd\.csv: no column is 'u\[0\]'"),
        ("run.csv speed.csv -u field.data -y field.data", r"run\.csv: no column is 'field"),
        ("cmd.csv speed.csv -u cmd -y speed:dat", r"speed\.csv: no column is 'dat'"),
        ("run.csv cmd.csv -u cmd -y a", "before the output ends.*one clock"),
    ],
)
def test_a_wrong_choice_of_signals_is_named(arguments, cause):
    with pytest.raises(NicError, match=cause):
        command_line(arguments)


@pytest.mark.parametrize(
    "arguments",
    [
        "cmd.csv speed.csv -u field.data -y field.data",
        "speed.csv cmd.csv -u cmd.csv:field.data -y speed:2",
        "speed.csv cmd.csv -u cmd -y speed",
    ],
)
def test_one_export_for_each_topic_is_joined_by_time(arguments):
    assert_clean(data := command_line(arguments))
    assert data.commands[0].name.startswith("cmd") and "by time" in data.notes[-1]


def test_exports_on_one_clock_may_differ_in_unit_and_start():
    table("late.csv", "time_ms,pwm", 1.7e12 + 1 + 1000 * T[30:], U[30:])
    data = command_line("late.csv speed.csv -u pwm -y field.data")
    np.testing.assert_array_equal(np.hstack(data.joined()).T, [U[30:], Y[30:]])


def test_exports_of_several_runs_pair_up():
    data = command_line("cmd.csv speed.csv cmd.csv speed.csv -u 2 -y 2")
    assert [segment.u[:, 0].tolist() for segment in data.segments] == [U.tolist()] * 2


def test_tables_without_time_are_joined_only_if_their_rows_match():
    table("u.csv", "u", U), table("y.csv", "y", Y)
    assert_clean(command_line("u.csv y.csv -u u -y y --sample-time 0.02"))
    with pytest.raises(NicError, match=r"u\.csv has no times"):
        command_line("u.csv speed.csv -u u -y speed --sample-time 0.02")


def test_a_slow_column_is_held_and_an_empty_cell_of_a_full_one_is_a_gap():
    slow, holed = np.where(INDEX[:100] % 4, np.nan, Y), np.where(T == 1, np.nan, Y)
    data = load_dataset(
        table("s", "t,u,y,z,d", T, U, Y, holed, slow), "u", ["y", "z"], measured="d"
    )
    assert [len(segment.y) for segment in data.segments] == [50, 49]
    np.testing.assert_array_equal(data.segments[0].measured[:, 0], np.repeat(Y[::4], 4)[:50])
    assert "for which z is" in data.notes[0]


def efforts(*values):
    layout = make("std_msgs/MultiArrayLayout", dim=[], data_offset=0)
    return make("std_msgs/Float64MultiArray", layout=layout, data=np.array(values, dtype=float))


def arm(silent=()):
    """Joints at 100 Hz, a load at 20 Hz, a tilt at 200 Hz, and commands on two topics."""
    for i in INDEX:
        yield 0.01 * i, "/joints", joints(hip=i, knee=-i) if i % 2 else joints(knee=-i, hip=i)
        yield 0.01 * i + 0.001, "/efforts", efforts(i, 0, 2 * i)
        yield from ((0.01 * i + lead, "/tilt", number(i + lead)) for lead in (-0.006, -0.001))
        if i % 2 == 0:
            yield 0.01 * i + 0.002, "/grip", number(i)
        if i % 5 == 0 and i not in silent:
            yield 0.01 * i + 0.003, "/load", number(i)


def load_arm(events):
    bag = write_bag(Path("bag"), sorted(events, key=lambda event: event[0]))
    commands = ["/efforts:data[2]", "/grip", "/efforts:data[0]"]
    return load_dataset(bag, commands, "/joints:velocity[hip,knee]", measured=["/load", "/tilt"])


def test_topics_of_different_rates_give_their_newest_value_and_never_a_later_one():
    data, i = load_arm(arm()), INDEX[1:]
    expected = [2 * i, i // 2 * 2, i, i, -i, (i - 1) // 5 * 5, i - 0.001]
    np.testing.assert_array_equal(np.hstack(data.joined()).T, expected)
    assert [channel.message_size for channel in data.commands] == [3, 0, 3]


def test_a_sensor_that_is_stale_makes_a_gap():
    data = load_arm(arm(silent=range(100, 150)))
    assert [(s.y[0, 0], s.y[-1, 0]) for s in data.segments] == [(1, 102), (151, 199)]
    assert "/load is stale" in data.notes[0]


def test_two_spellings_of_a_topic_are_one_signal():
    bag = write_bag(Path("bag"), sorted(arm(), key=lambda event: event[0]))
    with pytest.raises(NicError, match="as an output and as a measured signal"):
        load_dataset(bag, "/grip", "/load", measured="load:data")
