"""An exported header, compiled with `cc -O2` and called through ctypes."""

import ctypes
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from nic_ros.export.c_header import c_header

WRAPPER = """
#define _POSIX_C_SOURCE 200112L
#include <time.h>
#include "m.h"
static m_controller c;
void start(const m_real *s)
{
    m_settings settings[M_COMMANDS];
    for (int j = 0; j < M_COMMANDS; j++, s += 5)
        settings[j] = (m_settings){s[0], s[1], s[2], s[3], s[4]};
    m_init(&c);
    m_configure_all(&c, settings);
}
/* Take the steps, and return the processor's seconds for them. */
double steps(int samples, int seen, const m_real *y, const m_real *r, m_real *u)
{
    struct timespec from, to;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &from);
    for (int t = 0; t < samples; t++)
        m_step_all(&c, y + t * M_SENSORS, r + t * seen * M_OUTPUTS, seen, u + t * M_COMMANDS);
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &to);
    return (to.tv_sec - from.tv_sec) + 1e-9 * (to.tv_nsec - from.tv_nsec);
}
"""


class CController:
    def __init__(self, model, real="double"):
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "m.h").write_text(c_header(model, "m", real))
            Path(folder, "m.c").write_text(WRAPPER)
            command = ["cc", "-std=c99", "-O2", "-shared", "-fPIC", "m.c", "-o", "m.so", "-lm"]
            subprocess.run(command, cwd=folder, check=True)
            self._library = ctypes.CDLL(f"{folder}/m.so")
        self._library.steps.restype = ctypes.c_double
        self.model, self._real = model, getattr(ctypes, f"c_{real}")

    def start(self, like):
        """Begin anew, with the settings of a Python controller."""
        rows = np.column_stack([like.mu, like.mu_rate, like.u_min, like.u_max, like.max_step])
        self._library.start(rows.astype(self._real).ctypes)

    def step(self, y, r, measured=None):
        return self.steps([([*y, *(measured or ())], r)])[0][0].astype(float)

    def steps(self, calls):
        """Return the commands for these sensors and references, and the seconds of a step."""
        y, r = (np.array(part, self._real) for part in zip(*calls, strict=True))
        u = np.empty((len(y), len(self.model.commands)), self._real)
        seen = r.size // len(y) // len(self.model.outputs)
        return u, self._library.steps(len(y), seen, y.ctypes, r.ctypes, u.ctypes) / len(y)
