"""nic simulate."""

from pathlib import Path

import pytest
from support.commands import nic
from support.models import linear_model


@pytest.fixture(autouse=True)
def model_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    linear_model().save("model.yaml")


def test_a_model_tracks_on_its_own_equation_and_mu_costs_tracking():
    free, held_back = (nic("simulate", "model.yaml", "--json", "--mu", mu) for mu in (0, 1))
    assert free.code == held_back.code == 0
    assert free.json()["trajectory"]["rmse"] < 0.05
    assert held_back.json()["trajectory"]["rmse"] > 3 * free.json()["trajectory"]["rmse"]


def test_a_named_plant_takes_the_place_of_the_equation():
    linear_model(sample_time=0.05).save("model.yaml")
    found = nic("simulate", "model.yaml", "--json", "--plant", "cubic").json()
    assert found["plant"] == "cubic"
    assert found["trajectory"]["rmse"] > 0.1  # this is no model of that plant


@pytest.mark.parametrize(
    ("args", "words"),
    [
        (["--plant", "tank"], ["0.01 s", "2 s"]),
        (["--plant", "tnak"], ["tnak", "tank"]),
        (["--mu", "-1"], ["mu", "-1"]),
    ],
)
def test_refusals(args, words):
    line = nic("simulate", "model.yaml", *args).refusal()
    assert all(word in line for word in words)


def test_a_loop_that_diverges_exits_1_and_is_drawn():
    linear_model(a=3.0, b=0.01).save("model.yaml")
    result = nic("simulate", "model.yaml", "--json", "--plot", "loop.svg")
    assert result.code == 1
    assert result.json()["steps"] == {"rmse": None, "activity": None, "diverged": True}
    assert "steps, diverges" in Path("loop.svg").read_text()
