"""Saving and loading a model."""

from __future__ import annotations

import os
from typing import Any

import yaml

from nic_ros.errors import ModelError
from nic_ros.files import write_atomically
from nic_ros.model.description import Description
from nic_ros.model.file import migration, reading, writing
from nic_ros.model.file.fields import Fields
from nic_ros.yaml_files import YamlError, read_yaml

MAX_BYTES = 8_000_000  # 16 commands that all act on 16 outputs take about 2 MB
_READERS = {"1": migration.from_version_1, "2": migration.from_version_2, "3": reading.model_in}
_HEADER = "# A nic_ros model. In the terms, u and y are scaled so that `recorded` is [-1, 1].\n"
_REMEDY = "Give the file that `nic identify` wrote."


def save(model: Description, path: str | os.PathLike[str]) -> None:
    document = writing.document_of(model)
    try:
        reading.model_in(Fields(document))
    except ModelError as error:
        raise ModelError(f"the model cannot be saved: {error}.") from error
    text = yaml.dump(document, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=100)
    write_atomically(path, _HEADER + text)


def load(path: str | os.PathLike[str]) -> Description:
    try:
        document = read_yaml(path, max_bytes=MAX_BYTES)
    except YamlError as error:
        raise ModelError(f"{error} {_REMEDY}") from error
    if not isinstance(document, dict) or "format_version" not in document:
        raise ModelError(f"{path} is not a model file. {_REMEDY}")
    version = document["format_version"]
    if (reader := _READERS.get(str(version).removesuffix(".0"))) is None:
        raise ModelError(
            f"{path} has format_version {version!r}, and this release reads "
            f"1 to {writing.FORMAT_VERSION}. Upgrade nic_ros."
        )
    try:
        return reader(Fields(document))
    except ModelError as error:
        raise ModelError(f"{path} is damaged: {error}. Restore it, or identify again.") from error


class _Dumper(yaml.SafeDumper):
    """Keeps lists of numbers on one line, and writes no anchors."""

    def represent_sequence(self, tag: str, sequence: Any, flow_style: Any = None) -> Any:
        numbers = all(type(value) in (float, int) for value in sequence)
        return super().represent_sequence(tag, sequence, numbers)

    def ignore_aliases(self, data: Any) -> bool:
        return True
