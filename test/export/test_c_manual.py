"""The examples of docs/c-export.md run, and its tables name the header's whole interface."""

import re
import subprocess
from pathlib import Path

import pytest
from support.c_programs import CPP, C, compile_source, needs_compilers
from support.models import Variable, coupled_model, linear_model

from nic_ros.export.c_header import c_header

PAGE = (Path(__file__).parents[2] / "docs" / "c-export.md").read_text()
BOARD = """
static float rpm;
static float read_encoder(void) { return rpm; }
static void set_voltage(double u) { rpm = 0.5f * rpm + 0.5f * (float)u; }
"""
MAIN = """
int main(void) {
    base_real sensed[2] = {0, 0}, wheels[2];
    setup();
    for (int t = 0; t < 50; t++) on_timer(0.5f);
    start();
    return !(rpm > 0.49f && rpm < 0.51f && drive(sensed, 0.25f, wheels) && wheels[0] > 0.49f);
}
"""


@needs_compilers
@pytest.mark.parametrize("compiler", [C, CPP], ids=["c", "c++"])
@pytest.mark.parametrize("real", ["double", "float"])
def test_the_examples_run(tmp_path, compiler, real):
    base = coupled_model([{(Variable("u", 0, j),): 0.5} for j in (0, 1)])
    for name, model in (("wheel", linear_model()), ("base", base)):
        (tmp_path / f"{name}.h").write_text(c_header(model, name, real))
    one, several = re.findall(r"```c\n(.*?)```", PAGE, re.DOTALL)
    lenient = ("-Wno-conversion", "-Wno-float-conversion", "-Wno-double-promotion")
    built = compile_source(tmp_path, BOARD + one + several + MAIN, compiler, "-O2", *lenient)
    assert built.returncode == 0, built.stderr
    assert subprocess.run([tmp_path / "program"]).returncode == 0


def test_the_tables_list_the_declared_functions():
    declared = re.findall(
        r"^static inline \w+ m_(\w+)\([^)]*\);", c_header(linear_model(), "m"), re.M
    )
    assert set(re.findall(r"`(?:wheel|base)_(\w+)\(", PAGE)) == set(declared)
