"""docs/parameters.md lists exactly the nodes' parameters. Run this file to rewrite its tables."""

import re
from pathlib import Path

import pytest
import yaml

from nic_ros.nodes.controller import parameters as controller_parameters
from nic_ros.nodes.demo import arm_node, plant_node
from nic_ros.nodes.guard import node as guard_node
from nic_ros.nodes.identifier import parameters as identifier_parameters

ROOT = Path(__file__).parents[2]
PAGE = ROOT / "docs" / "parameters.md"
NODES = {
    "nic_controller": controller_parameters.PARAMETERS,
    "nic_identifier": identifier_parameters.PARAMETERS,
    "nic_guard": guard_node.PARAMETERS,
    "nic_plant": plant_node.PARAMETERS,
    "nic_arm": arm_node.PARAMETERS,
}


def table(specs):
    rows = ["| Name | Values | Default | Live | Meaning |", "|---|---|---|---|---|"]
    for spec in specs:
        written = yaml.safe_dump([spec.default], default_flow_style=True).strip("[]\n")
        default = spec.fallback if spec.default is None else f"`{written}`"
        live = "yes" if spec.live else ""
        rows.append(f"| `{spec.name}` | {spec.allowed} | {default} | {live} | {spec.description} |")
    return "\n".join(rows) + "\n"


def with_current_tables(text):
    for name, specs in NODES.items():
        found = re.search(rf"^## {name}\n(?s:.*?)^(\| Name.*\n(\|.*\n)*)", text, re.M)
        text = text[: found.start(1)] + table(specs) + text[found.end(1) :]
    return text


def test_the_page_equals_the_code():
    assert PAGE.read_text() == with_current_tables(PAGE.read_text())


@pytest.mark.parametrize("path", sorted(ROOT.glob("config/*.yaml")), ids=lambda path: path.name)
def test_a_shipped_file_holds_only_valid_parameters_even_in_its_comments(path):
    node = "nic_identifier" if "identifier" in path.stem else "nic_controller"
    specs = {spec.name: spec for spec in NODES[node]}
    uncommented = re.sub(r"(?m)^( +)# (\w+: )", r"\1\2", path.read_text())
    values = yaml.safe_load(uncommented)["/**"]["ros__parameters"]
    assert {name: specs[name].read(value) for name, value in values.items()} == values


@pytest.mark.parametrize("name", ["arm.yaml", "arm_identifier.yaml"])
def test_the_walk_through_shows_the_shipped_file(name):
    text = (ROOT / "config" / name).read_text()
    assert text[text.index("/**:") :] in (ROOT / "docs" / "robot.md").read_text()


if __name__ == "__main__":
    PAGE.write_text(with_current_tables(PAGE.read_text()))
