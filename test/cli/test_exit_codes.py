"""However `nic` ends, the user gets a fitting exit code and no traceback."""

import os
import select
import signal
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
from support.commands import LINEAR, NIC, lag, nic, write_recording
from support.models import linear_model

IDENTIFY = ("identify", "run.csv", "-u", "u", "-y", "y")


@pytest.fixture(autouse=True)
def in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_version_is_the_manifests():
    manifest = ElementTree.parse(Path(__file__).parents[2] / "package.xml")
    assert nic("--version") == (0, f"nic {manifest.findtext('version')}\n", "")


def test_no_arguments_list_the_subcommands():
    result = nic()
    assert result.code == 2
    assert "identify" in result.err


@pytest.mark.parametrize(
    ("args", "cause"),
    [
        (["identfy"], "invalid choice"),
        (["identify", "run.csv", "-u", "u"], "-y"),
        ([*IDENTIFY, "--u-max", "nan"], "finite number"),
        ([*IDENTIFY, "--order", "0"], "above 0"),
        ([*IDENTIFY, "--horizon", "1.5"], "whole number"),
        ([*IDENTIFY, "--sample-time", "-1"], "above 0"),
        ([*IDENTIFY, "--json"], "run.csv"),
        (["validate", "absent.yaml", "run.csv"], "absent.yaml"),
        (["simulate", "absent.yaml", "--plot", "loop.txt"], ".png"),
    ],
)
def test_bad_input_is_one_line_that_names_the_cause(args, cause):
    assert cause in nic(*args).refusal()
    assert not os.listdir()


@pytest.mark.parametrize(
    ("module", "args", "advice"),
    [
        ("rclpy", ["demo"], '".[ros]"'),
        ("jinja2", [*IDENTIFY, *LINEAR], "pip install Jinja2"),
    ],
)
def test_a_missing_library_says_what_to_install(module, args, advice):
    write_recording("run.csv", *lag())
    code = f"import runpy, sys; sys.modules['{module}'] = None; runpy.run_module('nic_ros')"
    done = subprocess.run([sys.executable, "-c", code, *args], capture_output=True, text=True)
    assert done.returncode == 2
    (line,) = done.stderr.splitlines()
    assert advice in line


def test_a_bug_is_not_taken_for_a_refused_model(monkeypatch):
    monkeypatch.setattr("nic_ros.cli.simulate.run", lambda args: 1 / 0)
    result = nic("simulate", "model.yaml")
    assert result.code == 70
    assert "ZeroDivisionError" in result.err


def test_a_closed_pipe_is_silent():
    linear_model().save("model.yaml")
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*NIC, "simulate", "model.yaml"], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


def test_a_terminal_shows_progress_and_ctrl_c_keeps_the_old_model():
    write_recording("run.csv", *lag(20_000))
    linear_model().save("model.yaml")
    old = Path("model.yaml").read_text()
    screen, terminal = os.openpty()
    process = subprocess.Popen(
        [*NIC, *IDENTIFY],
        stderr=terminal,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # even under `cmd &`
    )
    shown = b""
    try:
        while b"% |" not in shown:
            assert select.select([screen], [], [], 60)[0], shown
            shown += os.read(screen, 4096)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
        while select.select([screen], [], [], 0.2)[0]:
            shown += os.read(screen, 4096)
    finally:
        process.kill()
        os.close(screen)
        os.close(terminal)
    assert shown.endswith(b"nic: interrupted\r\n")
    assert b"Traceback" not in shown
    assert sorted(os.listdir()) == ["model.yaml", "run.csv"]
    assert Path("model.yaml").read_text() == old
