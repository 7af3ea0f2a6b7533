from dataclasses import replace
from pathlib import Path

import pytest
from support.identified import identified
from support.models import linear_model, with_command, with_output

import nic_ros
from nic_ros.errors import ModelError
from nic_ros.model.channel import Channel
from nic_ros.model.file.writing import document_of
from nic_ros.model.signals import DeadZone

RELEASED = Path(__file__).with_name("format_1.yaml")  # never edit: every release must read it


def test_a_model_comes_back_whole(tmp_path):
    command = Channel("y", "%", "std_msgs/msg/Float64MultiArray", message_size=3)
    model = replace(identified("tank"), glitches=(1.5, 2.0))
    model = with_command(model, channel=command, dead_zone=DeadZone(-0.1, 0.2))
    model = with_output(model, channel=Channel("off: 1e3 #θ", "rad", wrap=6.28), rails=(0.9,))
    model.save(tmp_path / "model.yaml")
    assert nic_ros.Model.load(tmp_path / "model.yaml") == model


def test_a_model_with_a_state_and_a_guide_comes_back_whole(tmp_path):
    model = identified("balancer")
    assert model.blocks[0].guide and model.blocks[0].states
    model.save(tmp_path / "model.yaml")
    assert nic_ros.Model.load(tmp_path / "model.yaml") == model


def keys_of(node):
    """Yield every key of a document but the terms' own."""
    for key, child in node.items() if isinstance(node, dict) else enumerate(node):
        yield key
        if isinstance(child, dict | list) and key not in ("terms", "features", "slopes", "fastest"):
            yield from keys_of(child)


def test_the_manual_explains_each_key():
    page = (Path(__file__).parents[2] / "docs" / "model-file.md").read_text()
    document = document_of(identified("tank"))
    for block in document["blocks"]:  # these are explained as wholes
        block.update(dict.fromkeys(("observers", "recovery")))
    assert {
        key for key in keys_of(document) if isinstance(key, str) and f"`{key}`" not in page
    } == set()


def test_format_1_opens_whole_and_starts_with_the_releases_command(tmp_path):
    model = nic_ros.Model.load(RELEASED)
    model.save(tmp_path / "again.yaml")
    assert nic_ros.Model.load(tmp_path / "again.yaml") == model
    assert (model.horizon, model.outputs[0].channel.name, model.verdict.ok) == (3, "speed", True)
    assert len(model.equations[0].terms) == 5
    # From there on it runs on today's law, which test/promises holds to its old error.
    assert nic_ros.Controller(model).step(10.0, 20.0) == pytest.approx(2.7394048)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format_version: 1", "format_version: 4", "Upgrade nic_ros"),
        ("sample_time: 0.02", "sample_time: 0", "sample_time must be above 0"),
        ("sample_time: 0.02", "", "sample_time is missing"),
        ("sample_time: 0.02", "sample_time: 0.02\nsample_time: 1", "repeated"),
        ("limits: [-12.0, 12.0]", "limits: [12.0, -12.0]", "limits must be"),
        ("dead_zone: null", "dead_zone: [0.5, -0.5]", "dead_zone must be"),
        ("y[t]: 0.8", "y[t]: .nan", "finite number"),
        ("y[t]: 0.8", "y[t+1]: 0.8", "not of the form"),
        ("y[t]: 0.8", "y[t]^9: 0.8", "past degree 8"),
        ("y[t]: 0.8", "__import__('os'): 0.8", "not of the form"),
        ("weights: [0.2, 0.3, 0.5]", "weights: [0.2, 0.3]", "add up to 1"),
        ("ok: true", "ok: maybe", "true or false"),
        ("name: speed", "name: !!python/object:os.system x", "not valid YAML"),
    ],
)
def test_damage_is_named(tmp_path, old, new, message):
    assert old in RELEASED.read_text()
    (tmp_path / "m.yaml").write_text(RELEASED.read_text().replace(old, new))
    with pytest.raises(ModelError, match=message):
        nic_ros.Model.load(tmp_path / "m.yaml")


def test_a_file_cut_short_is_refused(tmp_path):
    text = RELEASED.read_text().rstrip()
    for length in range(0, len(text), 7):
        (tmp_path / "m.yaml").write_text(text[:length])
        with pytest.raises(ModelError):
            nic_ros.Model.load(tmp_path / "m.yaml")


@pytest.mark.parametrize("content", [b"t,u,y\n0,1,2\n", b"\x89PNG\x00\xff", b"[" * 5000, None])
def test_another_kind_of_file_is_refused(tmp_path, content):
    if content:
        (tmp_path / "m.yaml").write_bytes(content)
    with pytest.raises(ModelError, match="nic identify"):
        nic_ros.Model.load(tmp_path / "m.yaml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_by_a_windows_editor_opens(tmp_path, encoding):
    (tmp_path / "m.yaml").write_bytes(RELEASED.read_text().replace("\n", "\r\n").encode(encoding))
    assert nic_ros.Model.load(tmp_path / "m.yaml") == nic_ros.Model.load(RELEASED)


def test_a_legacy_code_page_is_named(tmp_path):
    (tmp_path / "m.yaml").write_bytes(RELEASED.read_text().replace("rad/s", "°/s").encode("cp1252"))
    with pytest.raises(ModelError, match="not UTF-8"):
        nic_ros.Model.load(tmp_path / "m.yaml")


def test_a_model_that_would_not_load_is_not_saved(tmp_path):
    (tmp_path / "m.yaml").write_text("precious")
    with pytest.raises(ModelError, match="finite"):
        linear_model(a=float("nan")).save(tmp_path / "m.yaml")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]
