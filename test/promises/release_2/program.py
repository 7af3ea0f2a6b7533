"""A program that uses what the second release added to the Python interface."""

from pathlib import Path

import numpy as np

import nic_ros

rng, gains = np.random.default_rng(0), np.array([[0.2, 0.0], [0.0, -0.2]])
u, load, y = rng.uniform(-1, 1, (400, 2)), rng.uniform(-1, 1, (400, 1)), np.zeros((400, 2))
for t in range(399):
    y[t + 1] = 0.8 * y[t] + gains @ u[t] + 0.1 * load[t]
y += rng.normal(0, 0.001, y.shape)
data = nic_ros.Dataset.from_arrays(u, y, 0.01, measured=load, wrap=[None, 360])

model = nic_ros.identify(data, u_min=[-1, -2], u_max=1, gain_margin=2, delay_margin=1.5)
assert model.margins.gain >= 2 and model.margins.delay >= 1.5 and model.margins.sensitivity_peak > 1
assert model.u_min == (-1, -2) and len(model.rmse) == len(model.eta) == 2

controller = nic_ros.Controller(model, mu=[0, 0], max_step=[0.5, 0.4], adapt=True)
now = np.zeros(2)
controller.observe(now, controller.resting_command(now, measured=[0.2]), measured=[0.2])
for t in range(100):
    command = controller.step(now, [[0.3, -0.1]] * 5 if t < 50 else [0.3, -0.1], measured=[0.2])
    now = 0.8 * now + gains @ command + 0.1 * 0.2
assert command.shape == (2,) and np.allclose(now, [0.3, -0.1], atol=0.005)
assert np.allclose(controller.gain_estimate, 1, atol=0.2) and len(controller.delay_estimate) == 2
assert controller.adapt and not controller.backed_off and not controller.oscillating
controller.configure(adapt=False, u_max=[0.5, 0.6])
assert not controller.adapt and controller.u_max == (0.5, 0.6)

stored = nic_ros.Model.load(Path(__file__).with_name("hills.yaml"))
assert type(nic_ros.Controller(stored).step(10.0, 10.0, measured=0.0)) is float
