"""The whole controller as one C header: the printed law, between the templates beside this file."""

from __future__ import annotations

import hashlib
import re
from functools import partial
from pathlib import Path

import jinja2
import numpy as np

from nic_ros.control.law.actuator import SNAP
from nic_ros.control.law.gate import ABSURD
from nic_ros.control.law.reference import LONE
from nic_ros.control.law.step import describe
from nic_ros.control.preview import head_starts, lead_weights
from nic_ros.errors import ConfigError
from nic_ros.export.c_printer import C, coefficient_count, folded
from nic_ros.model.arithmetic.kernel.library import SOURCES
from nic_ros.model.channel import Channel
from nic_ros.model.model import Model

_NAME = re.compile(r"[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*")
_FLOAT_SNAP = 1e-6  # SNAP assumes 64 bits
# In a template: a comment, or what has another spelling for float.
_TYPED = re.compile(
    r"(?P<comment>/\*.*?\*/)|\b(?:\d+\.\d+|\d+e-?\d+|HUGE_VAL)\b"
    r"|\b(?:fabs|floor|fmax|fmin|hypot|remainder|sqrt)(?=\()",
    re.DOTALL,
)


def name_for(path: Path) -> str:
    """Return the file's name, as the start of C identifiers."""
    name = "_".join(re.findall(r"[A-Za-z0-9]+", path.stem))
    return name if _NAME.fullmatch(name) else f"nic_{name}".rstrip("_")


def c_header(model: Model, name: str, real: str = "double") -> str:
    """Return the header. Its identifiers start with `name`; `real` is "double" or "float"."""
    if not _NAME.fullmatch(name):
        raise ConfigError(
            f"{name!r} cannot start a C name. Use a letter, then letters, digits and single _."
        )
    narrow = real == "float"
    program = describe(model, _FLOAT_SNAP if narrow else SNAP)
    printer = C(program, name, real)
    weights = lead_weights(model)
    rows, leads = np.unique(weights.reshape(-1, len(model.outputs)), axis=0, return_inverse=True)
    templates = jinja2.Environment(
        loader=jinja2.FunctionLoader(partial(_template, name=name, real=real)),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    templates.filters.update(number=printer.number, folded=folded, harmless=_harmless)
    return templates.get_template("c_header.h.jinja").render(
        model=model,
        real=real,
        # In the include guard, so that two models with one name clash, and neither is skipped.
        fingerprint=hashlib.sha256(repr((model, name, real)).encode()).hexdigest()[:8].upper(),
        plain=len(model.sensors) == len(model.commands) == 1,
        homes={i: n for n, block in enumerate(model.blocks) for i in block.outputs},
        cells={cell.operator: printer.cell(cell) for cell, _ in program.cells},
        printer=printer,
        lead_rows=rows.tolist(),
        leads=leads.reshape(weights.shape[:2]),
        head_starts=head_starts(model),
        absurd=ABSURD,
        lone=LONE,
        size=coefficient_count(program),
    )


def _template(file: str, name: str, real: str) -> str:
    """Return a template under the model's name and type, before any user's text is in it."""
    folder = SOURCES if file.endswith(".c") else Path(__file__).parent
    text = (folder / file).read_text(encoding="utf-8")
    if real == "float":
        text = _TYPED.sub(lambda m: m["comment"] or m[0] + ("F" if "HUGE" in m[0] else "f"), text)
    prefixes = {"nic": name, "NIC": name.upper()}
    return re.sub(r"\b(nic|NIC)(?=_)", lambda match: prefixes[match[0]], text)


def _harmless(channel: Channel) -> str:
    """Return the name and unit without what could end a comment, join lines or be a trigraph."""
    text = f"{channel.name} ({channel.unit})" if channel.unit else channel.name
    return re.sub(r"[^A-Za-z0-9 _.,:/%^()\[\]+-]", "_", text)[:80]
