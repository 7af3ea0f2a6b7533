"""nic export writes a header that compiles, whatever the names, and refuses what it should."""

import re
from dataclasses import replace

import pytest
from support.c_programs import C, compile_source, needs_compilers
from support.commands import nic
from support.models import linear_model

from nic_ros.model.channel import Channel, Range
from nic_ros.model.verdict import Verdict

MAIN = "int main(void) { return 0; }\n"


def export(folder, model, file, *flags):
    model.save(folder / "model.yaml")
    return nic("export", folder / "model.yaml", "--c", folder / file, *flags)


@needs_compilers
@pytest.mark.parametrize("name", ["*/ x /*", "a\n#error b", "c ??/", "d \\", "{{ 1/0 }} \u202eµ"])
def test_signal_names_stay_comments(tmp_path, name):
    model = linear_model(command=Channel(name), output=Channel("/odom:x[0]", unit=name))
    assert export(tmp_path, model, "m.h").code == 0
    header = (tmp_path / "m.h").read_text()
    assert header.isascii()
    assert "/odom:x[0]" in header
    result = compile_source(tmp_path, f'#include "m.h"\n{MAIN}', C)
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize(
    ("file", "flags", "name"),
    [
        ("left-wheel.v2.h", (), "left_wheel_v2"),
        ("2.h", (), "nic_2"),
        ("é.hpp", (), "nic"),
        ("a.h", ("--name", "Arm"), "Arm"),
    ],
)
def test_identifiers_start_with_the_files_name_or_the_given_one(tmp_path, file, flags, name):
    assert f"{name}_step" in export(tmp_path, linear_model(), file, *flags).out
    header = (tmp_path / file).read_text()
    assert re.findall("#include.*", header) == ["#include <math.h>"]
    assert all(m.startswith(f"{name.upper()}_") for m in re.findall(r"#define (\w+)", header))
    assert all(f.startswith(f"{name}_") for f in re.findall(r"static inline \w+ (\w+)", header))


@needs_compilers
def test_a_header_may_be_included_twice_but_two_models_of_one_name_clash(tmp_path):
    export(tmp_path, linear_model(), "a.h", "--name", "m")
    export(tmp_path, linear_model(a=0.1), "b.h", "--name", "m")
    assert compile_source(tmp_path, f'#include "a.h"\n#include "a.h"\n{MAIN}', C).returncode == 0
    assert compile_source(tmp_path, f'#include "a.h"\n#include "b.h"\n{MAIN}', C).returncode != 0


@needs_compilers
def test_fast_math_is_a_compile_error(tmp_path):
    export(tmp_path, linear_model(), "m.h")
    source = f'#include "m.h"\n{MAIN}'
    assert "must see NaN" in compile_source(tmp_path, source, C, "-ffast-math").stderr


def test_an_unfit_model_needs_the_flag(tmp_path):
    model = replace(linear_model(), verdict=Verdict(ok=False, reasons=("It rings.",)))
    result = export(tmp_path, model, "m.h")
    assert result.code == 1
    assert "It rings." in result.err
    assert "--allow-unfit-model" in result.err
    assert not (tmp_path / "m.h").exists()
    assert export(tmp_path, model, "m.h", "--allow-unfit-model").code == 0
    assert "NOT FIT TO RUN" in (tmp_path / "m.h").read_text()


@pytest.mark.parametrize(
    ("file", "flags", "words"),
    [
        ("model.yaml", (), "expected a .h"),
        ("model.yaml/m.h", (), "cannot write"),
        ("m.h", ("--name", "a b"), "cannot start a C name"),
        ("m.h", ("--name", ""), "cannot start a C name"),
        ("m.h", ("--float",), "which a C float cannot"),
    ],
)
def test_refusals_write_nothing(tmp_path, file, flags, words):
    model = linear_model(y_range=Range(0.0, 1e40))
    assert words in export(tmp_path, model, file, *flags).refusal()
    assert [path.name for path in tmp_path.iterdir()] == ["model.yaml"]


def test_only_an_exported_header_is_replaced(tmp_path):
    for _ in range(2):
        assert export(tmp_path, linear_model(), "m.h").code == 0
    (tmp_path / "m.h").write_text("int mine;")
    assert "did not write it" in export(tmp_path, linear_model(), "m.h").refusal()
    assert (tmp_path / "m.h").read_text() == "int mine;"
