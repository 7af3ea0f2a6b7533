"""The examples of docs/c-export.md compile, and its tables name the header's whole interface."""

import re
from pathlib import Path

from support.c_programs import C, compile_source, needs_compilers
from support.models import Variable, coupled_model, linear_model

from nic_ros.export.c_header import c_header

PAGE = (Path(__file__).parents[2] / "docs" / "c-export.md").read_text()


@needs_compilers
def test_the_examples_compile(tmp_path):
    base = coupled_model([{(Variable("u", 0, j),): 1.0} for j in (0, 1)])
    for name, model in (("wheel", linear_model()), ("base", base)):
        (tmp_path / f"{name}.h").write_text(c_header(model, name))
    one, several = re.findall(r"```c\n(.*?)```", PAGE, re.DOTALL)
    built = compile_source(tmp_path, one + several + "int main(void) { return 0; }\n", C)
    assert built.returncode == 0, built.stderr


def test_the_tables_list_the_declared_functions():
    declared = re.findall(
        r"^static inline \w+ m_(\w+)\([^)]*\);", c_header(linear_model(), "m"), re.M
    )
    assert set(re.findall(r"`(?:wheel|base)_(\w+)\(", PAGE)) == set(declared)
