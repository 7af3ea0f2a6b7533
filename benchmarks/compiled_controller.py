"""An exported header, compiled with `cc -O2` and called through ctypes."""

import ctypes
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from nic_ros.export.c_header import c_header

WRAPPER = """
#include "m.h"
static m_controller c;
void start(m_real mu) { m_init(&c); m_settings s = c.settings; s.mu = mu; m_configure(&c, s); }
void steps(int samples, int seen, const m_real *y, const m_real *r, m_real *u)
{
    for (int t = 0; t < samples; t++) u[t] = m_step_preview(&c, y[t], r + t * seen, seen);
}
void force(m_real u)
{
    m_observer *o = &c.observer;
    o->us[0] = m_scaled_u(c.last = u, c.slack);
    o->expected = m_one_step(o->ys, o->us, o->load, &o->load_gain) + o->bias;
}
"""


class CompiledController:
    def __init__(self, model, real="double"):
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "m.h").write_text(c_header(model, "m", real))
            Path(folder, "m.c").write_text(WRAPPER)
            command = ["cc", "-std=c99", "-O2", "-shared", "-fPIC", "m.c", "-o", "m.so", "-lm"]
            subprocess.run(command, cwd=folder, check=True)
            self._library = ctypes.CDLL(f"{folder}/m.so")
        self._real = getattr(ctypes, f"c_{real}")
        self.start()

    def start(self, mu=0.0):
        self._library.start(self._real(mu))

    def step(self, y, r):
        return float(self.prepare([y], [r])()[0])

    def force(self, u):
        """Go on as if the last step had returned u."""
        self._library.force(self._real(u))

    def prepare(self, outputs, references):
        """Return a function that takes all these steps in one call, and returns the commands."""
        y, r = np.array(outputs, self._real), np.array(references, self._real)
        u = np.empty_like(y)
        arguments = (len(y), r.size // len(y), y.ctypes, r.ctypes, u.ctypes)

        def call():
            self._library.steps(*arguments)
            return u

        return call
