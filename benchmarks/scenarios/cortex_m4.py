"""What an exported header needs of a Cortex-M4F, from the cross-compiler. Nothing is run."""

import re
import subprocess
import tempfile
from pathlib import Path

from nic_ros.export.c_header import c_header

COMPILER = [
    "arm-none-eabi-gcc",
    "-std=c99",
    "-Os",
    "-mcpu=cortex-m4",
    "-mthumb",
    "-mfloat-abi=hard",
    "-mfpu=fpv4-sp-d16",
    "-Wall",
    "-Wextra",
    "-Werror",
    "-pedantic",
    "-ffunction-sections",
    "-fdata-sections",
    "-fcallgraph-info=su",
    "--specs=nano.specs",
    "-nostartfiles",
    "-Wl,--gc-sections,--entry=control",
]
# The program can start the controller and step it, with or without a preview.
PROGRAM = """
#include "m.h"
static m_controller c;
void control(const m_real *sensed, const m_real *r, int count, m_real *u)
{
    if (count) m_step_all(&c, sensed, r, count, u);
    else m_init(&c);
}
"""


def sizes(model, real):
    """Return the bytes of flash and RAM, with the maths library's, and of stack, without."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "m.h").write_text(c_header(model, "m", real))
        Path(folder, "m.c").write_text(PROGRAM)
        subprocess.run([*COMPILER, "m.c", "-o", "m.elf", "-lm"], cwd=folder, check=True)
        listed = subprocess.check_output(["arm-none-eabi-size", "m.elf"], cwd=folder, text=True)
        graph = next(Path(folder).glob("*.ci")).read_text()
    text, data, zeroed = map(int, listed.splitlines()[1].split()[:3])
    return text + data, data + zeroed, deepest_stack(graph, "control")


def deepest_stack(graph, function):
    """Return the most that any chain of calls needs, from GCC's graph of them."""
    frame = re.search(rf'title: "{re.escape(function)}".*?(\d+) bytes \(static\)', graph)
    called = set(re.findall(rf'sourcename: "{re.escape(function)}" targetname: "(.*?)"', graph))
    deepest = max((deepest_stack(graph, name) for name in called), default=0)
    return deepest + (int(frame[1]) if frame else 0)
