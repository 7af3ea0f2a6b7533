"""The manual's Python runs, names the public surface, and links to what exists."""

import inspect
import re
from pathlib import Path

import pytest
from support.models import linear_model

import nic_ros

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = {p.name: re.findall(r"```python\n(.*?)```", p.read_text(), re.DOTALL) for p in PAGES}


def listed(heading):
    """Return the names in the first column of the table under this heading of python.md."""
    section = (ROOT / "docs/python.md").read_text().split(f"## {heading}\n")[1].split("\n## ")[0]
    cells = " ".join(re.findall(r"^\| (`.*?) \|", section, re.MULTILINE))
    return set(re.findall(r"`(?:Model\.)?(\w+)", cells))


@pytest.mark.parametrize("page", [page for page, blocks in EXAMPLES.items() if blocks])
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scope = {}
    exec("\n".join(EXAMPLES[page]), scope)
    assert scope["model"].verdict.ok


def test_the_python_reference_matches_the_code():
    headings = re.findall(r"^## (\w+)", (ROOT / "docs/python.md").read_text(), re.MULTILINE)
    assert set(headings) == set(nic_ros.__all__)
    assert listed("identify") == set(inspect.signature(nic_ros.identify).parameters) - {"data"}
    assert listed("Model") <= set(dir(linear_model()))
    assert listed("Controller") == {n for n in dir(nic_ros.Controller) if not n.startswith("_")}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
