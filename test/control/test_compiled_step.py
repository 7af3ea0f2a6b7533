"""The kernel is built once and kept, and a loop is the same with it, without it and meanwhile."""

import copy
import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support.kernels import build_going_on, in_python, needs_kernel

from nic_ros import Controller, Model
from nic_ros.control.loop import Loop
from nic_ros.model.arithmetic.kernel.library import library

pytestmark = needs_kernel

FILE = Path(__file__).parents[1] / "promises" / "release_2" / "base.yaml"
MODEL = Model.load(FILE)
ONE_STEP = f"""
import nic_ros
controller = nic_ros.Controller(nic_ros.Model.load({str(FILE)!r}))
print(controller.step_kind, *controller.step([0.0, 0.0], [0.05, 0.02]), sep="|")
"""


def commands(loop, start, stop):
    waves = ([0.2 * np.sin(t / 9), 0.3 * np.sin(t / 7)] for t in range(start, stop))
    return [loop.step([0.9 * y for y in r], [r]) for r in waves]


def kind_in_a_new_process(cache, **environment):
    environment = os.environ | {"XDG_CACHE_HOME": str(cache)} | environment
    said = subprocess.check_output([sys.executable, "-c", ONE_STEP], env=environment, text=True)
    kind, *sent = said.split("|")
    wanted = Controller(MODEL).step([0.0, 0.0], [0.05, 0.02])
    assert list(map(float, sent)) == pytest.approx(wanted, abs=1e-9)
    return kind


def test_the_kernel_is_built_once_and_again_if_it_is_damaged(tmp_path):
    assert kind_in_a_new_process(tmp_path) == "compiled"
    (kernel,) = (tmp_path / "nic_ros").iterdir()
    assert kind_in_a_new_process(tmp_path, PATH="") == "compiled"
    kernel.write_text("damaged")
    assert kind_in_a_new_process(tmp_path, PATH="") == "Python, as there is no C compiler named cc"
    assert kind_in_a_new_process(tmp_path) == "compiled"

    (tmp_path / "nic_ros").chmod(0o777)  # now anyone could have written it
    assert kind_in_a_new_process(tmp_path, PATH="").startswith("Python")


def test_a_cache_that_cannot_be_written_only_costs_time(tmp_path):
    (tmp_path / "file").touch()
    assert kind_in_a_new_process(tmp_path / "file") == "compiled"


def test_a_compiler_that_fails_leaves_python(tmp_path):
    assert kind_in_a_new_process(tmp_path, CC="false").startswith("Python, as false could not")


@pytest.mark.parametrize("built", [True, False])
def test_a_loop_runs_during_the_build_and_goes_on_without_a_bump(built):
    wanted, kernel = commands(Loop(MODEL), 0, 60), library().result()
    with build_going_on() as build:
        loop = Loop(MODEL, wait=False)
        sent = commands(loop, 0, 30)
        assert "being built" in loop.step_kind
        build.set_result(kernel if built else "it failed")
        sent += commands(loop, 30, 60)
    assert loop.step_kind == ("compiled" if built else "Python, as it failed")
    np.testing.assert_allclose(sent, wanted, atol=1e-9)


@pytest.mark.parametrize("twin_of", [copy.copy, copy.deepcopy])
def test_a_copy_goes_its_own_way(twin_of):
    commands(loop := Loop(MODEL), 0, 20)
    assert commands(twin_of(loop), 20, 40) == commands(loop, 20, 40)


def test_a_pickle_goes_on_where_there_is_no_kernel():
    commands(loop := Loop(MODEL), 0, 20)
    with in_python():
        twin = pickle.loads(pickle.dumps(loop))
    assert twin.step_kind != loop.step_kind
    np.testing.assert_allclose(commands(twin, 20, 40), commands(loop, 20, 40), atol=1e-9)


@pytest.mark.parametrize("name", ["joint", "base"])
def test_floats_and_arrays_give_what_lists_do(name):
    model = Model.load(FILE.with_stem(name))
    quick, general, rng = Controller(model), Controller(model), np.random.default_rng(0)
    one = (len(model.outputs),) if len(model.outputs) > 1 else ()
    said, wanted = [], []
    for rows in [(), (60,), (3,)] * 20:
        y, r = rng.normal(0, 0.01, one)[()], rng.normal(0, 0.01, (*rows, *one))[()]
        said.append(quick.step(y, r))
        wanted.append(general.step(np.atleast_1d(y).tolist(), np.atleast_1d(r).tolist()))
    assert np.array_equal(said, wanted)
    assert np.ptp(said) > 0
