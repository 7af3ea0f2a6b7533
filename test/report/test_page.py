"""The HTML report."""

import base64
import re
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from support.commands import lag
from support.models import (
    U0,
    UNIT,
    Variable,
    coupled_model,
    linear_model,
    polynomial_model,
    renamed,
    with_output,
)

from nic_ros import Dataset
from nic_ros.model.channel import Channel
from nic_ros.model.signals import Sensor
from nic_ros.model.verdict import Verdict
from nic_ros.report.page import page
from nic_ros.report.summary import signal_tables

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


def test_several_signals_get_short_names_and_a_grid_of_who_acts_on_whom():
    u0, u1, y1 = Variable("u", 0), Variable("u", -2, 1), Variable("y", 0, 1)
    model = coupled_model([{(u0,): 0.5, (y1,): 0.1}, {(u1,): 0.5}])
    names = "/arm/effort:data[0]", "/arm/effort:data[1]", "/js:position[hip]", "/js:position[knee]"
    u, y = (np.column_stack(pair) for pair in zip(lag(), lag(seed=1), strict=True))
    html = page(renamed(model, names), Dataset.from_arrays(u, y, 0.01), None)
    rows = re.findall(r"<tr><th>(position.*?)</th>(<td.*)", html)
    assert [(name, re.findall(r">(\d*)</td>", cells)) for name, cells in rows] == [
        ("position[hip]", ["1", "", "", "1"]),
        ("position[knee]", ["", "3", "", ""]),
    ]
    found = Page(html)
    assert all(name in found.text for name in names)
    assert "effort[1]" in (drawn := " ".join(found.pictures)) and "/arm" not in drawn


def test_a_measured_signal_that_no_equation_reads_is_said_to_have_no_effect():
    model = polynomial_model({(U0,): 0.5, (Variable("y", 0, 1),): 0.1})
    measured = tuple(Sensor(channel=Channel(name), recorded=UNIT, equation=None) for name in "ab")
    *_, (_, a, b) = signal_tables(replace(model, measured=measured))
    assert (a, b) == (["a", "a disturbance, fed forward"], ["b", "of no effect"])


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
