"""The files of one fit, and how they take the place of an earlier fit's without any loss."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from nic_ros.destinations import check_destinations, check_is_model
from nic_ros.errors import ConfigError, ModelError
from nic_ros.export.moveit import moveit_path, write_moveit
from nic_ros.export.parameters import beside, joints_of, parameters_path, write_parameters
from nic_ros.files import is_read_only, keep_copy
from nic_ros.model.model import Model


def check_model_files(model_file: Path, recordings: Sequence[Path]) -> None:
    """Raise ConfigError if a fit could not be saved under this name."""
    check_destinations([model_file], recordings)
    if model_file.name.endswith((".html", ".params.yaml", ".moveit.yaml")):
        raise ConfigError(f"{model_file} is named like a file beside a model. Choose NAME.yaml.")
    check_is_model(model_file)
    settings = parameters_path(model_file), moveit_path(model_file)  # kept, if they are read-only
    unprotected = [path for path in settings if not is_read_only(path)]
    check_destinations([beside(model_file, ".html"), *unprotected], recordings)


def save(model: Model, model_file: Path) -> tuple[dict[str, Path], list[str]]:
    """Write all but the report. Return each file by its label, and what the user should know."""
    notes = []
    if not model.verdict.ok and _is_worth_keeping(model_file):
        notes.append(f"{model_file} and its files stay as they are, since this fit is refused.")
        model_file = beside(model_file, ".refused.yaml")
    files = {"Model": model_file, "Parameters": parameters_path(model_file)}
    files["Report"] = report = beside(model_file, ".html")
    if _is_worth_keeping(model_file):
        replaced = [model_file, report]
    else:
        replaced = [] if model_file.exists() else [report]  # which is then no report of ours
    if copies := [str(keep_copy(path)) for path in replaced if path.is_file()]:
        notes.append(f"What this fit replaces is kept as {' and '.join(copies)}.")
    model.save(model_file)
    notes += write_parameters(model, model_file)
    if model.verdict.ok and (joints := joints_of(model)):
        files["MoveIt"] = moveit_path(model_file)
        notes += write_moveit(joints, files["MoveIt"])
    return files, notes


def _is_worth_keeping(model_file: Path) -> bool:
    """Say whether a file holds anything but a refused model."""
    try:
        return Model.load(model_file).verdict.ok
    except ModelError:
        return model_file.is_file() and model_file.stat().st_size > 0
