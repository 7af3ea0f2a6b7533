"""Whichever one value of a model file is damaged, it is refused or still gives sound commands."""

import copy

import numpy as np
import pytest
from support.machines import model_of

from nic_ros import Controller, Model
from nic_ros.errors import ModelError
from nic_ros.model.file.fields import Fields
from nic_ros.model.file.reading import model_in
from nic_ros.model.file.writing import document_of

DAMAGE = {
    "text": lambda value: "much",
    "null": lambda value: None,
    "zero": lambda value: 0,
    "negative": lambda value: -1,
    "huge": lambda value: 1e300,
    "empty": lambda value: [],
    "shorter": lambda value: value[:-1] if isinstance(value, list) else value,
    "longer": lambda value: value + value[-1:] if isinstance(value, list) else value,
}


def places(node, path=()):
    """Yield the path of each value, with one element standing for its whole list."""
    children = node.items() if isinstance(node, dict) else enumerate(node[:1])
    for key, child in children:
        yield (*path, key)
        if isinstance(child, dict | list):
            yield from places(child, (*path, key))


def damaged(document, damage):
    """Yield each path, with the model that is read once its value is damaged, if one is."""
    for *path, key in places(document):
        parent = changed = copy.deepcopy(document)
        for step in path:
            parent = parent[step]
        parent[key] = damage(parent[key])
        try:
            if changed != document:
                yield (*path, key), Model(**vars(model_in(Fields(changed))))
        except ModelError:
            continue


@pytest.mark.parametrize("damage", DAMAGE)
def test_what_is_read_gives_commands_within_the_limits(damage):
    for path, model in damaged(document_of(model_of("speed")), DAMAGE[damage]):
        controller = Controller(model)
        u = np.array([controller.step(0.1, r) for r in (0.1, 0.9, [0.2, 0.3], -5.0, 0.0)])
        assert np.all((model.u_min <= u) & (u <= model.u_max)), path
