"""A program that uses all of the first release's Python interface, as its manual gave it."""

import math

import numpy as np

import nic_ros


def plant(y, u):
    return 0.8 * y + 0.15 * u + 0.05 * u**3


def refused(call, *args, **keywords):
    try:
        call(*args, **keywords)
    except nic_ros.NicError as error:
        return isinstance(error, ValueError)
    return False


rng = np.random.default_rng(0)
u, y = np.repeat(rng.uniform(-1, 1, 200), 5), np.zeros(1000)
for t in range(999):
    y[t + 1] = plant(y[t], u[t])
y += rng.normal(0, 0.002, 1000)
y[500], y[700] = math.nan, 30.0
data = nic_ros.Dataset.from_arrays(list(u), y, sample_time=0.01, wrap=None)
assert (len(data), data.sample_time) == (999, 0.01)
assert refused(nic_ros.Dataset.from_arrays, u, y[1:], 0.01)

stages = []
pinned = nic_ros.identify(
    data,
    method="auto",
    u_min=-1,
    u_max=1,
    order=1,
    command_lags=1,
    degree=3,
    horizon=4,
    noise_bound=0.02,
    rho=1.5,
    mu_rate=0.01,
    offset_gain=0.1,
    decimation=1,
    progress=lambda stage, share: stages.append((stage, share)),
)
assert all(isinstance(stage, str) and 0 <= share <= 1 for stage, share in stages)
assert stages[-1][1] == 1
assert (pinned.horizon, pinned.mu_rate, round(pinned.offset_gain, 9)) == (4, 0.01, 0.1)
paper = nic_ros.identify(data, method="paper", order=1, degree=3)
assert (paper.method, paper.horizon, paper.mu_rate, paper.offset_gain) == ("paper", 1, 0, 0)

for model in (pinned, paper, nic_ros.identify(data, u_min=-1, u_max=1)):
    assert model.verdict.ok is True, model.verdict.reasons
    assert not model.verdict.reasons
    assert all(isinstance(text, str) for text in model.verdict.warnings)
    model.save("model.yaml")
    model = nic_ros.Model.load("model.yaml")
    assert (model.sample_time, list(model.glitches)) == (0.01, [7.0])
    assert isinstance(model.horizon, int) and 1 < model.degree <= 8
    for name in ("u_min", "u_max", "mu_rate", "offset_gain", "rmse", "eta", "gamma_y", "mu_max"):
        assert type(getattr(model, name)) is float, name

    controller = nic_ros.Controller(model, 0.0, -0.9, 0.9, mu_rate=None, max_step=0.1)
    assert controller.model == model
    assert math.isnan(controller.prediction)
    for _ in range(controller.history_length):
        controller.observe(y=0, u=0)
    assert 0 < controller.step(0.0, 0.01 * np.arange(1, model.horizon + 2)) <= 0.1

    controller.reset()
    controller.configure(mu=0, mu_rate=model.mu_rate, u_min=-1, u_max=1, max_step=math.inf)
    assert refused(controller.configure, mu=1, u_min=2)
    assert (controller.mu, controller.u_min, controller.u_max) == (0, -1, 1)
    output = 0.0
    for _ in range(60):
        output = plant(output, command := controller.step(y=output, r=0.5))
    assert abs(output - 0.5) < 0.005
    assert abs(controller.resting_command(y=0.5) - command) < 0.02
    assert abs(controller.prediction - 0.5) < 0.005
    assert abs(controller.prediction_error) < 0.005
    assert controller.outside is controller.saturated is False
    assert controller.step(math.nan, 0.5) == controller.step(0.5, math.inf) == command

    for measured in (0.5, 0, np.float32(0.5), np.float64(0.5), np.array(0.5)):
        for r in (0.5, 1, np.float64(0.5), [0.5], (0.5, 0.6), np.array([0.5, 0.6]), range(2)):
            assert type(controller.step(measured, r)) is float
    assert type(controller.resting_command(0)) is float
    for name in ("mu", "mu_rate", "u_min", "u_max", "max_step", "prediction", "prediction_error"):
        assert type(getattr(controller, name)) is float, name

assert refused(nic_ros.Model.load, "absent.yaml")
