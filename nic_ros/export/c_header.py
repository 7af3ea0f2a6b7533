"""The whole controller as one C header. The fixed C is in the templates beside this file."""

from __future__ import annotations

import hashlib
import re
import textwrap
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import numpy as np

from nic_ros.control import controller, inversion, law, observer, rest, shadow
from nic_ros.errors import ConfigError
from nic_ros.model import compiled
from nic_ros.model.channel import Channel
from nic_ros.model.horizon import Predictor, held_predictor
from nic_ros.model.model import Model
from nic_ros.model.polynomial import COMMAND, Polynomial, commands

Number = Callable[[float], str]

_WIDTH = 100
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*")
# What stands in for those of the controller's constants that assume 64 bits.
_FLOAT_CONSTANTS = {
    "MAX_PENALTY": 1e15,
    "SNAP": 1e-6,
    "CONVERGED": 1e-4,
    "MARGIN": 1e-3,
    "ROUNDING": 5e-7,
}
# In a template: a comment, or what has another spelling for float.
_TYPED = re.compile(
    r"(?P<comment>/\*.*?\*/)|\b(?:\d+\.\d+|\d+e-?\d+|HUGE_VAL)\b"
    r"|\b(?:fabs|fmax|fmin|fmod|hypot|remainder|sqrt)(?=\()",
    re.DOTALL,
)


class _Sample(NamedTuple):
    name: str
    source: str
    slope: float | None  # beyond the recorded range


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
    number = partial(_literal, real=real)
    templates = jinja2.Environment(
        loader=jinja2.FunctionLoader(partial(_template, name=name, real=real)),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    templates.filters.update(number=number, folded=_folded)
    one_step = model.one_step
    predictors = {
        "set_point": held_predictor(one_step, model.weights, model.foresight),
        "preview": held_predictor(one_step, model.preview_weights, model.foresight),
    }
    size = max(len(compiled.by_power(p.polynomial)) for p in predictors.values())
    constants = _constants(model) | (_FLOAT_CONSTANTS if real == "float" else {})
    for kind, predictor in predictors.items():
        constants[f"{kind.upper()}_SLOPE"] = dict(predictor.polynomial.slopes).get(COMMAND, 0.0)
    gain = one_step.derivative(commands(one_step.past))
    return templates.get_template("c_header.h.jinja").render(
        model=model,
        real=real,
        command=_harmless(model.command),
        output=_harmless(model.output),
        # In the include guard, so that two models with one name clash, and neither is skipped.
        fingerprint=hashlib.sha256(repr((model, name, real)).encode()).hexdigest()[:8].upper(),
        size=size,
        constants=constants,
        wraps=bool(model.output.wrap),
        one_step={
            "samples": _samples(one_step, 0),
            "value": compiled.horner(one_step.items(), number),
            "gain": compiled.horner(gain.items(), number),
        },
        laws={kind: _law(p, size, number) for kind, p in predictors.items()},
        safe_steps=inversion.SAFE_STEPS,
        max_doubts=observer.MAX_DOUBTS,
        rest_candidates=rest.REST_CANDIDATES,
    )


def _constants(model: Model) -> dict[str, float]:
    """Return the model's numbers, and every float constant of the Python controller."""
    wrap = model.output.wrap
    own = {
        "U_CENTRE": model.u_range.centre,
        "U_HALF": model.u_range.half,
        "Y_CENTRE": model.y_range.centre,
        "Y_HALF": model.y_range.half,
        **({"WRAP": wrap, "PERIOD": wrap / model.y_range.half} if wrap else {}),
        "DEAD_LOW": model.dead_zone.low,
        "DEAD_HIGH": model.dead_zone.high,
        "U_MIN": model.u_min,
        "U_MAX": model.u_max,
        "MU_RATE": model.mu_rate,
        "PREVIEW_RATE_SHARE": model.preview_rate_share,
        "PENALTY_SCALE": model.penalty_scale,
        "SET_POINT_DAMPING": model.damping,
        "PREVIEW_DAMPING": model.preview_damping,
        "OFFSET_GAIN": model.offset_gain,
        "MAX_GAIN": max(model.offset_gain, model.offset_gain_max),
        "SMOOTHING": model.smoothing,
        "NOISE": max(model.noise / model.y_range.half, 1e-9),
        "MEAN_GAIN": compiled.mean_gain(model.one_step),
    }
    return own | {
        name: value
        for module in (compiled, controller, law, observer, shadow, inversion)
        for name, value in vars(module).items()
        if name.isupper() and isinstance(value, float)
    }


def _law(predictor: Predictor, size: int, number: Number) -> dict[str, Any]:
    groups = compiled.by_power(predictor.polynomial)
    groups += [[]] * (size - len(groups))
    return {
        "samples": _samples(predictor.polynomial, 1),
        "coefficients": [compiled.horner(group, number) for group in reversed(groups)],
        "ahead": predictor.polynomial.ahead,
        "bias_gain": predictor.bias_gain,
        "continued": COMMAND in dict(predictor.polynomial.slopes),
    }


def _samples(polynomial: Polynomial, first_lag: int) -> list[_Sample]:
    """Return what the polynomial reads, where us[0] is the command `first_lag` samples ago."""
    slopes = dict(polynomial.slopes)
    samples = []
    for v in sorted({v for term in polynomial.terms for v in term} | slopes.keys(), reverse=True):
        index = polynomial.ahead - v.shift if v.signal == "y" else -v.shift - first_lag
        source = f"ys[{index}]" if v.signal == "y" else f"us[{index}] + load"
        if index >= 0:
            samples.append(_Sample(compiled.name(v), source, slopes.get(v)))
    return samples


def _template(file: str, name: str, real: str) -> str:
    """Return a template under the model's name and type, before any user's text is in it."""
    text = Path(__file__).with_name(file).read_text(encoding="utf-8")
    if real == "float":
        text = _TYPED.sub(lambda m: m["comment"] or m[0] + ("F" if "HUGE" in m[0] else "f"), text)
    prefixes = {"nic": name, "NIC": name.upper()}
    return re.sub(r"\b(nic|NIC)(?=_)", lambda match: prefixes[match[0]], text)


def _literal(value: float, real: str) -> str:
    if not abs(value) <= float(np.finfo(np.float32 if real == "float" else np.float64).max):
        raise ConfigError(f"the model holds the number {value:g}, which a C {real} cannot.")
    if real == "double":
        return repr(float(value))
    rounded = np.float32(0.0 if abs(value) < np.finfo(np.float32).tiny else value)
    return f"{rounded!s}f"


def _harmless(channel: Channel) -> str:
    """Return the name and unit without what could end a comment, join lines or be a trigraph."""
    text = f"{channel.name} ({channel.unit})" if channel.unit else channel.name
    return re.sub(r"[^A-Za-z0-9 _.,:/%^()\[\]+-]", "_", text)[:80]


def _folded(code: str, indent: int, hanging: int | None = None) -> str:
    """Return the code in lines that break only after a + or a comma."""
    glued = re.sub(r"(?<![+,]) ", "\0", code)
    lines = textwrap.fill(
        glued,
        _WIDTH,
        initial_indent=" " * indent,
        subsequent_indent=" " * (hanging or indent),
        break_long_words=False,
        break_on_hyphens=False,
    )
    return lines.replace("\0", " ")
