"""An exported header on a Cortex-M4F, in QEMU, whose clock counts instructions.

Needs Debian's qemu-system-arm, gcc-arm-none-eabi and libnewlib-arm-none-eabi.
"""

import re
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from nic_ros.export.c_header import c_header

PACKAGES = "qemu-system-arm, gcc-arm-none-eabi and libnewlib-arm-none-eabi"
FIRMWARE = Path(__file__).with_name("firmware.c")
COMPILER = [
    "arm-none-eabi-gcc",
    *("-std=c99", "-Os", "-Wall", "-Wextra", "-Werror", "-pedantic"),
    *("-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16"),
    *("-ffunction-sections", "-fdata-sections", "-fcallgraph-info=su"),
    *("--specs=nano.specs", "-nostartfiles"),
    "-Wl,--gc-sections,--entry=reset,--undefined=vectors,--section-start=.vectors=0",
]
EMULATOR = [
    "qemu-system-arm",
    *("-machine", "mps2-an386", "-nodefaults", "-nic", "none", "-display", "none"),
    *("-semihosting-config", "enable=on,target=native", "-icount", "shift=6"),
]
TICKS = 2**6 / 40  # of the board's 25 MHz in an instruction, which that shift makes 64 ns long


def is_installed():
    return bool(shutil.which(COMPILER[0]) and shutil.which(EMULATOR[0]))


class Board:
    """Steps like a `Controller`. `flash` and `ram` are the firmware's bytes, with the maths
    library's, and `stack` is without those.
    """

    def __init__(self, model, real, folder):
        self.model, self.instructions, self._real = model, [], np.dtype(real[0])
        header = c_header(model, "m", real)
        self._preview = int(re.search(r"#define M_PREVIEW (\d+)", header)[1])
        (folder / "m.h").write_text(header)
        subprocess.run([*COMPILER, "-I.", FIRMWARE, "-o", "m.elf", "-lm"], cwd=folder, check=True)
        listed = subprocess.check_output(["arm-none-eabi-size", "m.elf"], cwd=folder, text=True)
        text, data, zeroed = map(int, listed.splitlines()[1].split()[:3])
        self.flash, self.ram = text + data, data + zeroed
        self.stack = deepest_stack(next(folder.glob("*.ci")).read_text(), "reset")
        pipe, command = subprocess.PIPE, [*EMULATOR, "-kernel", folder / "m.elf"]
        self.process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe)
        self.start()

    def start(self):
        """Begin anew, on the model's settings."""
        self._send(0)

    def step(self, y, r, measured=None):
        rows = np.reshape(r, (-1, len(self.model.outputs)))[: self._preview]
        self._send(len(rows), y, () if measured is None else measured, rows)
        answer = self.process.stdout.read(4 + self._real.itemsize * len(self.model.commands))
        if not answer:
            raise RuntimeError(f"the processor stopped: {self.process.stderr.read().decode()}")
        self.instructions.append(round(int.from_bytes(answer[:4], "little") / TICKS))
        return np.frombuffer(answer[4:], self._real).astype(float)

    def _send(self, rows, *parts):
        numbers = (np.asarray(part, self._real).tobytes() for part in parts)
        self.process.stdin.write(b"".join([rows.to_bytes(4, "little"), *numbers]))
        self.process.stdin.flush()


@contextmanager
def running(model, real="float"):
    with tempfile.TemporaryDirectory() as folder:
        board = Board(model, real, Path(folder))
        with board.process:
            try:
                yield board
            finally:
                board.process.kill()


def deepest_stack(graph, function):
    """Return the most that any chain of calls needs, from GCC's graph of them."""
    frame = re.search(rf'title: "{re.escape(function)}".*?(\d+) bytes \(static\)', graph)
    called = set(re.findall(rf'sourcename: "{re.escape(function)}" targetname: "(.*?)"', graph))
    deepest = max((deepest_stack(graph, name) for name in called), default=0)
    return deepest + (int(frame[1]) if frame else 0)
