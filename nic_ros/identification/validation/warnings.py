"""What a user should know of a model, though it refuses nothing."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from nic_ros.identification.options import Options
from nic_ros.identification.preprocess.runaway import Runaway
from nic_ros.identification.structure.excitation import is_brief, is_fed_back
from nic_ros.identification.structure.search import Selected
from nic_ros.identification.validation.recording import called, sentence, wrong_shape
from nic_ros.identification.validation.shape import NOTABLE, TOO_LARGE
from nic_ros.identification.validation.stability import sample_time_advice
from nic_ros.model.model import Model
from nic_ros.model.polynomial import Array

FULL_BAND = 0.25  # cycles a sample: a command that reaches this shows all that matters


def warnings_of(
    model: Model,
    selected: Selected,
    runaway: Runaway | None,
    loads: Sequence[float],
    options: Options,
) -> Iterator[str]:
    """`loads` has each output's `unexplained_load`."""
    if runaway:
        yield (
            f"Only the first {runaway.after:.3g} s were used. Then {runaway.sensor} left its range "
            "and stayed far outside it, as when a machine tips over. A new recording would use "
            "all of its length."
        )
    if model.glitches:
        times = ", ".join(f"{time:g}" for time in model.glitches[:5])
        more = ", ..." if len(model.glitches) > 5 else ""
        where = "the output" if len(model.sensors) == 1 else "the sensors"
        yield f"Glitches in {where} were left out: {len(model.glitches)}, at {times}{more} s."
    if model.decimation > 1:
        yield (
            f"The model has a longer sample time than the recording, {model.sample_time:g} s: "
            f"its controller steps once in {model.decimation} outputs."
        )
    yield from _of_sensors(model, options)
    yield from _of_shapes(model, loads)
    for j, u in enumerate(selected.scaled.u.T):
        yield from _of_command(model, j, u)
    yield from _of_excitation(model, selected.scaled.u, selected.scaled.y)
    for block in model.blocks:
        if len(block.commands) < len(block.outputs):
            yield (
                f"There are fewer commands than {called('output', model.outputs, *block.outputs)}, "
                "so the controller finds a best fit to their references, and errors remain."
            )
    if model.method == "paper" and (advice := sample_time_advice(model, selected.scaled.y[:, 0])):
        yield advice


def _of_sensors(model: Model, options: Options) -> Iterator[str]:
    for i, output in enumerate(model.outputs):
        name = sentence(called("output", model.outputs, i))
        for rail in output.rails:
            yield f"{name} saturates at {rail:g}. Those samples were left out: keep clear of it."
        if options.noise_bound and output.epsilon > 1.01 * options.noise_bound:
            yield (
                f"The recording refutes the noise bound, so {output.epsilon:.3g} was used instead."
            )
    read = {v.column for e in model.equations.values() for v in e.variables if v.signal == "y"}
    for i, sensor in enumerate(model.measured, len(model.outputs)):
        if i not in read:
            yield f"The measured signal {sensor.channel.name} acts on no output, so it is not used."


def _of_shapes(model: Model, loads: Sequence[float]) -> Iterator[str]:
    for i, load in enumerate(loads):
        if NOTABLE < load <= TOO_LARGE:
            name = called("output", model.outputs, i)
            yield f"The model's shape is rough: {wrong_shape(name, load)}"


def _of_excitation(model: Model, u: Array, y: Array) -> Iterator[str]:
    if fed_back := [j for j in range(u.shape[1]) if is_fed_back(u, y, j)]:
        yield (
            f"The recording was made under feedback: {called('command', model.commands, *fed_back)}"
            " followed the sensors. The model describes the machine, and not that controller."
        )
    if model.method == "auto" and is_brief(u):
        yield (
            "The recording has only a few steps, which cannot show how the gain changes between "
            "their levels. So the loop keeps a wider gain margin, and is slower than it could be. "
            "A recording with dozens of steps would track better."
        )


def _of_command(model: Model, j: int, u: Array) -> Iterator[str]:
    command, name = model.commands[j], called("command", model.commands, j)
    if model.method == "auto" and (reach := _bandwidth(u)) < FULL_BAND:
        yield (
            f"{sentence(name)} is smooth, and shows nothing above {reach / model.sample_time:.2g} "
            "Hz, so the controller is cautious. A recording with sharp steps would track better."
        )
    if len(np.unique(u[~np.isnan(u)])) == 2 and not is_brief(u):
        yield (
            f"{sentence(name)} took two levels only, so the model assumes a straight line between "
            "them."
        )
    sent, limits = command.sent, command.limits
    if max(sent.low - limits.low, limits.high - sent.high) > 0.2 * sent.half:
        of = f" of {name}" if len(model.commands) > 1 else ""
        yield (
            f"The limits{of} reach well past the recorded commands, {sent.low:g} to "
            f"{sent.high:g}. Beyond those, the model is a guess."
        )


def _bandwidth(u: Array) -> float:
    """Return the frequency, in cycles a sample, below which 99% of the command's changes lie."""
    changes = np.nan_to_num(np.diff(u))
    power = np.cumsum(np.abs(np.fft.rfft(changes)) ** 2)
    return (int(np.searchsorted(power, 0.99 * power[-1])) + 1) / len(changes)
