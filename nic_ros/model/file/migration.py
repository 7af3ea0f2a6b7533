"""Files of earlier versions, whose documents are rewritten as today's.

Version 1 had one loop, with a law for previews and a gentler one for set-points. The first is
today's law, and the second becomes the regulator of its reference model. Version 2 stored what now
follows from the law, and could also hold such a pair of laws.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from nic_ros.errors import ModelError
from nic_ros.model.channel import MAX_SIGNALS
from nic_ros.model.description import Description
from nic_ros.model.file import reading
from nic_ros.model.file.fields import Fields
from nic_ros.model.file.terms import polynomial_in
from nic_ros.model.horizon import shares_of
from nic_ros.model.linear import LinearBlock, as_rows
from nic_ros.model.polynomial import MAX_SHIFT, Polynomial
from nic_ros.model.settings import Block, Recovery
from nic_ros.model.signals import FIGURES

Document = dict[str, Any]
_UNKNOWN = {"gain": None, "delay": None, "sensitivity_peak": None}
_NO_ZONE = 100.0


def from_version_1(file: Fields) -> Description:
    (command,), (output,) = file.entries("commands", 1, 1), file.entries("outputs", 1, 1)
    controller, fit = file.section("controller"), file.section("fit")
    equation = polynomial_in(output, {"u": 1, "y": 1})
    (low, high), (least, most) = command.interval("recorded"), output.interval("recorded")
    ratio = (high - low) / (most - least)
    scale = output.positive("rho_y") / command.positive("rho_u") * ratio * ratio
    if not 0 < scale < math.inf:
        raise ModelError("rho_u and rho_y do not suit the recorded ranges")
    penalties = {"penalty_scale": scale, "mu_rate": controller.number("mu_rate", 0)}
    for name in FIGURES:
        fit.optional(name)
    noise = {"noise": controller.number("noise", 0), "noise_filter": [], "drift": 0.0}
    block = {
        **{"commands": [1], "outputs": [1], "states": [], "transients": [], "roughness": []},
        **{"stream_degree": 2, "recovery": None, "guide": None, "adaptation": None},
        "set_point": _law(controller, equation, "", 1.0),
        "tracking": _law(
            controller, equation, "preview_", controller.number("preview_rate_share", 0)
        ),
        "rollout_steps": int(controller.number("foresight", 0, MAX_SHIFT)),
        "observers": [_observer(controller)],
    }
    upgraded = {
        "commands": [command.mapping | penalties | {"message_size": 0}],
        "outputs": [output.mapping | noise | {"fastest": {}, "fit": fit.mapping}],
        "measured": [],
        "margins": _UNKNOWN,
        "blocks": [block],
    }
    return from_version_2(Fields(file.mapping | upgraded))


def from_version_2(file: Fields) -> Description:
    old = file.entries("blocks", 1, MAX_SIGNALS)
    upgraded = {"blocks": [_block(entry) for entry in old], "fast_margins": _UNKNOWN}
    model = reading.model_in(Fields(file.mapping | upgraded))
    blocks = (_completed(model, *pair) for pair in zip(model.blocks, old, strict=True))
    return replace(model, blocks=tuple(blocks))


def _law(controller: Fields, equation: Polynomial, prefix: str, rate_share: float) -> Document:
    weights = controller.numbers(f"{prefix}weights")
    if len(weights) > MAX_SHIFT or not abs(sum(weights) - 1) < 1e-6:
        controller.refuse(f"{prefix}weights", f"at most {MAX_SHIFT} numbers that add up to 1")
    objective = {
        "shares": [list(shares_of(equation, weights))],
        "references": [list(weights)],
        "damping": controller.number(f"{prefix}damping", 0),
        "commands": [],
    }
    return {"objectives": [objective], "rate_share": rate_share}


def _observer(controller: Fields) -> Document:
    quiet, most, smoothing = (
        controller.number(key, 0, 1) for key in ("offset_gain", "offset_gain_max", "smoothing")
    )
    most = max(quiet, most)
    ends = {0.0: 1.0 - smoothing, most: 1.0}
    gains = [{"pace": x, "disturbance": x, "outputs": [own]} for x, own in ends.items()]
    return {"gains": gains, "quiet": quiet, "robust": most}


def _block(entry: Fields) -> Document:
    adapts = entry.value("adaptation") is not None
    adaptation = entry.section("adaptation") if adapts else Fields({"response": Block.response})
    calm = adaptation.number("calm", 0, 1) if "calm" in adaptation.mapping else 0.0
    observers = []
    for observer in entry.entries("observers", 1, 2 * MAX_SIGNALS):
        gains = [
            g.mapping | {"bandwidth": g.value("pace")} for g in observer.entries("gains", 1, 8)
        ]
        # This was how far toward its calmest the observer stayed without adaptation.
        least = observer.entries("gains", 1, 8)[0].number("pace")
        robust = least + (1 - calm) * (observer.number("robust") - least)
        robust = min(robust, observer.number("robust"))
        observers.append(
            {"gains": gains, "quiet": min(observer.number("quiet"), robust), "robust": robust}
        )
    own = {"observers": observers, "response": adaptation.value("response")}
    return entry.mapping | entry.section("tracking").mapping | own


def _completed(model: Description, block: Block, old: Fields) -> Block:
    """Return the block with its law for set-points as the reference model's regulator."""
    if old.value("set_point") is None:
        return block
    gentle = replace(block, **reading.law_in(old.section("set_point"), block))
    if gentle == block:
        return block
    objectives = (  # a preview of the old horizon is still read whole
        replace(
            o, references=tuple(row + (0.0,) * (gentle.horizon - len(row)) for row in o.references)
        )
        for o in block.objectives
    )
    block = replace(block, objectives=tuple(objectives))
    gains = -LinearBlock(model.equations, gentle).law(model.rates(gentle)).state_gain
    recovery = Recovery(as_rows(gains), (_NO_ZONE,) * len(block.outputs))
    return replace(
        block, recovery=recovery, response=max(block.response, gentle.lag(block.outputs[0]))
    )
