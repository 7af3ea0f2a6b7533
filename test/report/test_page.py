"""The HTML report."""

import base64
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from support.commands import lag
from support.models import linear_model, with_output

from nic_ros import Dataset
from nic_ros.model.channel import Channel
from nic_ros.model.verdict import Verdict
from nic_ros.report.page import page

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


class Page(HTMLParser):
    """A page's text, its tags, the addresses that it loads, and the text in each picture."""

    def __init__(self, html):
        super().__init__()
        self.text, self.tags, self.addresses = "", set(), []
        self.feed(html)
        svgs = (
            base64.b64decode(a.removeprefix("data:image/svg+xml;base64,")) for a in self.addresses
        )
        self.pictures = [" ".join(ElementTree.fromstring(svg).itertext()) for svg in svgs]

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.addresses += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_every_part_is_in_the_one_file():
    u, y = lag()
    y[100:110], y[50:60] = np.nan, 1.0
    data = replace(Dataset.from_arrays(u, y, 0.01), notes=("There is one gap.",))
    model = linear_model(glitches=(2.0,), mu_max=0.125, loop_gain=0.321)
    model = with_output(model, rails=(1.0,), eta=0.0123, gamma_y=0.456)
    found = Page(page(model, data, "run it"))
    for words in ("Fit to run", "run it", "0.5 * u[t]", "one gap", "0.0123", "0.456", "0.321"):
        assert words in found.text
    assert all(address.startswith("data:") for address in found.addresses)
    parts = [
        ("loop gain", "loop phase", "sensitivity"),
        ("as recorded", "as strong", "as weak", "later"),
        ("glitch, left out", "saturated, left out", "gap", "held out"),
        ("never recorded",),
        ("measured", "predicted", "residual"),
        ("trajectory", "stream", "steps"),
        ("tracking error", "effort", "largest safe mu: 0.125"),
    ]
    for picture, labels in zip(found.pictures, parts, strict=True):
        assert all(label in picture for label in labels)


def test_names_stay_text():
    name = r"<script>{{ 1 }}</script> $\frac$ & 速"
    model = linear_model(
        command=Channel("a\x07b"),
        output=Channel(name, unit="<i>"),
        verdict=Verdict(False, (f"{name} rings",)),
    )
    found = Page(page(model, replace(Dataset.from_arrays(*lag(), 0.01), notes=(name,)), None))
    assert not found.tags & {"script", "i"}
    assert f"{name} rings" in found.text
    assert f"output: {name} (<i>)" in " ".join(found.pictures)


def test_a_long_recording_and_a_model_that_diverges():
    u, y = (np.tile(signal, 500) for signal in lag())
    model = linear_model(a=3.0, b=0.01, mu_max=0.0, verdict=Verdict(False, ("It diverges.",)))
    html = page(model, Dataset.from_arrays(u, y, 0.01), None)
    found = Page(html)
    assert len(html) < 1_500_000
    assert "Not fit to run" in found.text
    assert "steps, diverges" in " ".join(found.pictures)
    assert not {"nan", "inf"} & set(found.text.split())
