"""Files that a release wrote open whole, and do what they did.

Nothing in a release's folder may be edited. That release wrote the models and the bag. The models
are of the example plants, and errors.json holds the errors that its controller had on those.
"""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from support.plants import law

from nic_ros import Controller, Model
from nic_ros.data.loading import load_dataset
from nic_ros.simulation.closed_loop import run
from nic_ros.simulation.plants import find_plant

FIRST, SECOND = (Path(__file__).with_name(f"release_{n}") for n in (1, 2))
ERRORS = {
    f"{folder.name}/{name}": errors
    for folder in (FIRST, SECOND)
    for name, errors in json.loads((folder / "errors.json").read_text()).items()
}
# A hair's change to a command moves this one run by 8%, as its load may or may not kick the command
# to a limit. So it is judged by its mean over these seeds, beside the release's own mean.
SEEDS, MEAN_ERRORS = range(1, 9), {("release_2/balancer", "stream"): 0.6978}
MODELS = sorted([*FIRST.glob("*.yaml"), *SECOND.glob("*.yaml")])

ON_A_ROBOT = """
import sys

class OnlyNumpyAndYaml:
    def find_spec(name, *_):
        if name.split(".")[0] not in {*sys.stdlib_module_names, "nic_ros", "numpy", "yaml"}:
            if not name.startswith("_"):
                raise ModuleNotFoundError(name)

sys.meta_path.insert(0, OnlyNumpyAndYaml)
import nic_ros

for path in sys.argv[1:]:
    model = nic_ros.Model.load(path)
    y, measured = [0.1] * len(model.outputs), [0.0] * len(model.measured)
    print(nic_ros.Controller(model, allow_unfit_model=True).step(y, [y, y], measured))
"""


def test_models_run_with_numpy_and_pyyaml_alone():
    done = subprocess.run([sys.executable, "-c", ON_A_ROBOT, *MODELS], capture_output=True)
    assert len(done.stdout.splitlines()) == len(MODELS) > 0, done.stderr


@pytest.mark.parametrize("path", sorted(FIRST.glob("*.yaml")), ids=lambda path: path.stem)
def test_a_model_keeps_its_figures_and_survives_the_new_format(path, tmp_path):
    model, old = Model.load(path), yaml.safe_load(path.read_text())
    ((command,), (output,)), fit, law = (
        (old["commands"], old["outputs"]),
        old["fit"],
        old["controller"],
    )
    assert [model.u_min, model.u_max] == command["limits"]
    assert sorted(model.equations[0].coefficients) == sorted(output["terms"].values())
    assert (model.rmse, model.eta, model.gamma_y) == (fit["rmse"], fit["eta"], fit["gamma_y"])
    assert (model.mu_rate, model.offset_gain) == pytest.approx((law["mu_rate"], law["offset_gain"]))
    assert model.horizon == max(len(law["weights"]), len(law["preview_weights"]))
    assert list(model.verdict.warnings) == old["verdict"]["warnings"]
    assert not Controller(model, allow_unfit_model=True).adapt
    model.save(tmp_path / "again.yaml")
    assert Model.load(tmp_path / "again.yaml") == model


@pytest.mark.parametrize("path", sorted(SECOND.glob("*.yaml")), ids=lambda path: path.stem)
def test_a_model_of_version_2_opens_whole(path, tmp_path):
    (model := Model.load(path)).save(tmp_path / "again.yaml")
    old, new = (yaml.safe_load(file.read_text()) for file in (path, tmp_path / "again.yaml"))
    assert {key for key in old if old[key] != new[key]} == {"format_version", "blocks"}
    for before, block in zip(old["blocks"], new["blocks"], strict=True):
        assert before["tracking"]["objectives"] == block["objectives"]
        assert before["adaptation"]["response"] == block["response"]
        assert before["recovery"]["gains"] == block["recovery"]["gains"]
        assert all(before[key] == block[key] for key in ("roughness", "guide", "transients"))
        for was, observer in zip(before["observers"], block["observers"], strict=True):
            assert [list(g.values()) for g in was["gains"]] == [
                list(g.values()) for g in observer["gains"]
            ]
    assert model.verdict.ok and model.adapts


@pytest.mark.parametrize("name", ERRORS)
def test_a_model_tracks_within_a_quarter_of_its_old_error(name):
    model, plant = Model.load(FIRST.parent / f"{name}.yaml"), find_plant(Path(name).name)
    assert model.verdict.ok
    for scenario, old in ERRORS[name].items():
        seeds = SEEDS if (name, scenario) in MEAN_ERRORS else SEEDS[:1]
        errors = [run(plant, law(Controller(model)), scenario, seed=n).error for n in seeds]
        wanted = MEAN_ERRORS.get((name, scenario), old)
        assert np.mean(errors) < 1.25 * wanted, scenario


@pytest.mark.parametrize("log", sorted(FIRST.glob("paper_*.csv")), ids=lambda path: path.stem)
def test_a_paper_model_gives_the_same_commands(log):
    controller = Controller(Model.load(log.with_suffix(".yaml")), allow_unfit_model=True)
    for mu, max_step, y, r, u, prediction in np.loadtxt(log, delimiter=",", skiprows=1):
        controller.configure(mu=mu, max_step=max_step)
        found = controller.step(y, r), controller.prediction
        assert found == pytest.approx((u, prediction), abs=1e-7)


def test_a_recording_is_read_whole():
    data = load_dataset([FIRST / "recording"], ["/u"], ["/y"])
    u, y, _ = data.joined()
    assert (data.sample_time, data.notes) == (pytest.approx(0.01), ())
    assert len(data) >= 39  # the last command has no sample of its own
    assert y[:, 0].tolist() == (-u[:, 0]).tolist() == list(range(len(data)))
