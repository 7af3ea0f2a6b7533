"""Programs that were written against a release's reference pages keep working."""

import runpy
import subprocess
from pathlib import Path

import pytest
from support.c_programs import CPP, SANITIZED, C, compile_source, needs_compilers
from support.commands import lag, nic, write_recording

from nic_ros import Dataset, identify
from nic_ros.cli.main import build_parser

FIRST, SECOND = (Path(__file__).with_name(f"release_{n}") for n in (1, 2))
READING = "--time t --msg-dir . --json"
SIGNALS = f"run.csv -u u -y y --sample-time 0.01 --wrap 360 {READING}"
PINS = (
    "--order 1 --command-lags 1 --degree 1 --horizon 3 --noise-bound 0.01 --rho 1.5 "
    "--mu-rate 0.01 --offset-gain 0.1 --decimation 1"
)


@pytest.fixture(autouse=True)
def in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def model():
    return identify(Dataset.from_arrays(*lag(), 0.01))


@pytest.mark.parametrize("release", [FIRST, SECOND], ids=lambda path: path.name)
def test_a_python_program(release):
    assert runpy.run_path(str(release / "program.py"))["model"].verdict.ok


@needs_compilers
@pytest.mark.parametrize("compiler", [C, CPP], ids=["c", "c++"])
@pytest.mark.parametrize("flags", [(), ("--float",)], ids=["double", "float"])
def test_a_c_program(model, compiler, flags):
    model.save("m.yaml")
    export = "export", "m.yaml", "--c", "wheel.h", "--name", "wheel", "--allow-unfit-model"
    assert nic(*export, *flags).code == 0
    assert_runs(FIRST, compiler)


@needs_compilers
def test_a_c_program_with_several_signals():
    assert nic("export", SECOND / "base.yaml", "--c", "base.h").code == 0
    assert_runs(SECOND, C)


def assert_runs(release, compiler):
    source, lenient = (release / "program.c").read_text(), "-Wno-double-promotion"
    built = compile_source(Path(), source, compiler, *SANITIZED, lenient)
    assert built.returncode == 0, built.stderr
    assert subprocess.run(["./program"], env={"ASAN_OPTIONS": "detect_leaks=0"}).returncode == 0


def answer(line):
    result = nic(*line.split())
    assert result.code == 0, result
    return result.json()


def assert_types(fields, **names):
    """Check that each JSON key has its type, which is the keyword's name without the s."""
    for kind, keys in names.items():
        assert {key: type(fields[key]).__name__ + "s" for key in keys.split()} == dict.fromkeys(
            keys.split(), kind
        )


def test_a_shell_script():
    write_recording("run.csv", *lag())
    fitted = answer(f"identify {SIGNALS} -m m.yaml --u-min -1 --u-max 1 --method auto {PINS}")
    assert_types(
        fitted,
        bools="ok",
        lists="reasons warnings notes",
        ints="samples glitches horizon",
        floats="sample_time rmse horizon_rmse eta gamma_y Gamma_y",
        strs="model_file params_file report_file next_command summary",
    )
    assert fitted["mu_max"] is None or fitted["mu_max"] > 0

    assert_types(
        answer(f"validate m.yaml {SIGNALS} --plot fit.pdf"),
        bools="free_run_diverged",
        lists="notes",
        ints="samples horizon",
        floats="rmse horizon_rmse free_run_rmse sample_time",
    )

    loops = answer("simulate m.yaml --mu 0.001 --plot loop.png --json")
    assert (loops["plant"], loops["mu"]) == (None, 0.001)
    for scenario in ("trajectory", "steps"):
        assert_types(loops[scenario], floats="rmse activity", bools="diverged")
    assert answer(f"simulate {FIRST / 'tank.yaml'} --plant tank --json")["plant"] == "tank"
    assert {"m.yaml", "m.params.yaml", "m.html", "fit.pdf", "loop.png"} < {
        path.name for path in Path().iterdir()
    }


def test_a_script_that_reads_nic_info():
    write_recording("run.csv", *lag())
    timing = {"ints": "count gaps", "floats": "rate"}
    table, bag = answer(f"info run.csv {READING}"), answer(f"info {FIRST / 'recording'} --json")
    assert_types(table, strs="kind time", floats="duration", lists="notes signals", ints="rows")
    assert_types(table["signals"][0], **timing)
    assert {"name", "column", "unit", "longest_gap", "min", "max"} < table["signals"][0].keys()
    assert_types(bag, strs="kind", floats="duration", lists="notes topics", ints="messages")
    assert_types(topic := bag["topics"][0], strs="name type", **timing)
    assert {"longest_gap", "note"} < topic.keys()
    assert {"name", "count", "min", "max"} <= topic["signals"][0].keys()


def test_the_demos_flags():
    args = build_parser().parse_args(["demo", "--plant", "joint", "--dir", "out"])
    assert (args.plant, str(args.dir)) == ("joint", "out")
