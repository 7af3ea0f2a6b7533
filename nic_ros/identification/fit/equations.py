"""From the chosen terms to a model with its equations, and with the paper's law."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from nic_ros.data.dataset import Dataset
from nic_ros.identification.fit.algorithm import Fit
from nic_ros.identification.fit.auto import fit_auto
from nic_ros.identification.fit.paper import PaperFit, fit_paper
from nic_ros.identification.options import Options, Progress
from nic_ros.identification.preprocess.scaling import Scaled
from nic_ros.identification.structure.blocks import blocks_of
from nic_ros.identification.structure.forecast import Equation, usual_size
from nic_ros.identification.structure.rows import spread_rows
from nic_ros.identification.structure.search import Selected
from nic_ros.model.channel import Range
from nic_ros.model.model import Model
from nic_ros.model.polynomial import Array
from nic_ros.model.signals import Command, Sensor


def fitted(
    data: Dataset,
    factor: int,
    selected: Selected,
    limits: list[Range],
    options: Options,
    report: Progress,
) -> Model:
    scaled, sensors = selected.scaled, []
    for i, channel in enumerate((*data.outputs, *data.measured)):
        sensor = Sensor(
            channel=channel, recorded=scaled.y_ranges[i], rails=scaled.rails[i], equation=None
        )
        sensors.append(
            _with_equation(sensor, selected, i, options, report) if i in selected.fits else sensor
        )
    described = zip(data.commands, scaled.u_ranges, limits, scaled.dead_zones, strict=True)
    model = Model(
        method=options.method,
        sample_time=data.sample_time * factor,
        decimation=factor,
        commands=tuple(
            Command(channel=c, recorded=r, limits=own, dead_zone=zone)
            for c, r, own, zone in described
        ),
        outputs=tuple(sensors[: len(data.outputs)]),
        measured=tuple(sensors[len(data.outputs) :]),
        samples=int(np.count_nonzero(~np.isnan(scaled.y).any(axis=1))),
        glitches=scaled.glitches,
    )
    return _with_penalty_scales(replace(model, blocks=blocks_of(model)), scaled)


def _with_equation(
    sensor: Sensor, selected: Selected, i: int, options: Options, report: Progress
) -> Sensor:
    u, y, half = selected.scaled.u, selected.scaled.y, sensor.recorded.half
    epsilon = None if options.noise_bound is None else options.noise_bound / half
    fit: Fit | PaperFit
    if options.method == "paper":
        fit = fit_paper(
            u[:, 0],
            y[:, 0],
            order=options.order,
            degree=options.degree,
            epsilon=epsilon,
            rho=options.rho,
            progress=lambda stage, share: report(stage, 0.3 + 0.5 * share),
        )
        equation = Equation(fit.polynomial)
    else:
        fit = fit_auto(u, y, selected.fits[i], epsilon, options.rho)
        equation = selected.fits[i]._replace(coefficients=fit.coefficients).equation(u, y)
    rows = spread_rows(u, y, equation.polynomial.past)
    return replace(
        sensor,
        equation=equation.polynomial,
        noise_filter=equation.noise_filter,
        noise=usual_size(equation.innovations(i, u, y, rows)) * half,
        eta=fit.eta * half,
        rho=float(fit.rho),
        epsilon=fit.epsilon * half,
        gamma_y=fit.gamma_y,
    )


def _with_penalty_scales(model: Model, scaled: Scaled) -> Model:
    """The paper weighs errors and commands by their recorded squared norms, rho_y and rho_u."""

    def norm(values: Array, span: Range) -> float:
        return float(np.nansum((values + span.centre / span.half) ** 2))

    commands = list(model.commands)
    for block in model.blocks:
        outputs = float(np.mean([norm(scaled.y[:, i], scaled.y_ranges[i]) for i in block.outputs]))
        for j in block.commands:
            commands[j] = replace(
                commands[j], penalty_scale=outputs / norm(scaled.u[:, j], scaled.u_ranges[j])
            )
    return replace(model, commands=tuple(commands))
