"""The settings that tune_peer.py found for each peer, by machine and scenario."""

import json
from pathlib import Path


def load(peer):
    return json.loads(_path(peer).read_text())


def settings(peer, plant, scenario):
    return load(peer)[f"{plant.name}/{scenario}"]


def save(peer, key, found):
    rows = sorted((load(peer) | {key: found}).items())
    text = ",\n".join(f"  {json.dumps(key)}: {json.dumps(row)}" for key, row in rows)
    _path(peer).write_text("{\n" + text + "\n}\n")


def _path(peer):
    return Path(peer.__file__).with_suffix(".json")
