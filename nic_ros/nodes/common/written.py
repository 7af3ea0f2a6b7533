"""The parameters as the user wrote them, to notice those that ROS drops without a word."""

from __future__ import annotations

import contextlib
import difflib
import re
from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from nic_ros.errors import ConfigError
from nic_ros.yaml_files import YamlError, read_yaml

EVERY_NODE = "/**"
ARGUMENTS = "the arguments"
# To lose one of these makes a machine less safe than its user believes.
LIMITS = (
    *("u_min", "u_max", "y_min", "y_max", "rate_limit", "safe_command", "safe_template"),
    *("output_timeout", "reference_timeout", "max_speed", "measured_min", "measured_max"),
)

_NODES = ("nic_controller", "nic_identifier", "nic_guard", "nic_plant")
_OF_OTHERS = ("use_sim_time", "qos_overrides", "start_type_description_service", "guard_timeout")
_ALIKE = 0.8
_LARGEST_FILE = 50_000_000  # a shared one may hold a robot's description
_TRUE, _FALSE = ("y", "yes", "true", "on"), ("n", "no", "false", "off")


class Written(NamedTuple):
    """One parameter in a file or in the arguments."""

    source: str
    key: str  # the nodes that it is for
    name: str
    text: Any  # or a list of texts

    @property
    def node(self) -> str:
        """The key's last part: a node's name, or a wildcard."""
        return self.key.rpartition("/")[2]

    def is_for(self, node: str) -> bool:
        """Say whether the key matches this full name, with ROS's wildcards."""
        wild = {"**": r"(/\w+)*", "*": r"/\w+"}
        parts = (wild.get(part, "/" + re.escape(part)) for part in self.key.split("/") if part)
        return bool(re.fullmatch("".join(parts), node))


def written_in(argv: Sequence[str]) -> list[Written]:
    """Return the parameters of a command line that ROS has accepted, in their order."""
    found = []
    for flag, argument in pairwise(argv):
        if flag in ("-p", "--param"):
            target, _, text = argument.partition(":=")
            key, _, name = target.rpartition(":")
            found.append(Written(ARGUMENTS, key or EVERY_NODE, name, text))
        elif flag == "--params-file" and Path(argument).is_file():  # a pipe has been used up
            try:
                tree = read_yaml(argument, as_text=True, max_bytes=_LARGEST_FILE)
            except YamlError as error:
                raise ConfigError(f"{error} Mend it, so that no setting is lost.") from error
            found += _sections(argument, "", tree)
    return found


def _sections(source: str, key: str, tree: Any) -> Iterator[Written]:
    for part, branch in tree.items() if isinstance(tree, dict) else ():
        if part == "ros__parameters":
            yield from (Written(source, key, *leaf) for leaf in _leaves("", branch))
        else:
            yield from _sections(source, f"{key}/{part}" if key else str(part), branch)


def _leaves(name: str, tree: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(tree, dict):
        for part, branch in tree.items():
            yield from _leaves(f"{name}.{part}" if name else str(part), branch)
    else:
        yield name, tree


def check_keys(
    written: Sequence[Written], node: str, kind: str, names: Collection[str]
) -> list[str]:
    """Raise ConfigError for settings that look meant for a node, but are keyed for another.

    A file that has a key with the node's own name tells nodes apart, and is believed. Return
    warnings about what a shared file may well hold for others.
    """
    warnings = []
    for entry in written:
        if entry.name not in names or entry.is_for(node):
            continue
        ours = [other for other in written if other.source == entry.source and other.is_for(node)]
        another_kind = entry.node in _NODES and entry.node != kind
        if any("*" not in other.node for other in ours) or (ours and another_kind):
            continue
        problem = (
            f"{entry.name} in {entry.source} is under the key {entry.key}, but this node is "
            f"{node}. Change the key to {EVERY_NODE}, or add one for {node}."
        )
        if entry.name in LIMITS or not ours:
            raise ConfigError(problem)
        warnings.append(problem)
    return warnings


def check_names(written: Sequence[Written], names: Collection[str]) -> list[str]:
    """Return a warning for each of a node's entries that looks like a mistake, or raise."""
    warnings = []
    for entry in written:
        first, last = entry.name.partition(".")[0], entry.name.rpartition(".")[2]
        if entry.name in names or first in _OF_OTHERS:
            continue
        if first in names:
            raise ConfigError(f"{first} must be one value, not a mapping. Put it in quotes.")
        if last in LIMITS and last in names:
            raise ConfigError(
                f"{last} in {entry.source} is inside {first}, where it has no effect. "
                "Put it directly under ros__parameters."
            )
        shared = entry.source != ARGUMENTS and "*" in entry.node  # it may be another node's
        for meant in nearest(entry.name, names, _ALIKE if shared else 0.0):
            warnings.append(mistake(entry.name, meant))
    return warnings


def mistake(name: str, meant: str) -> str:
    return f"There is no parameter {name}. Did you mean {meant}?"


def nearest(name: str, names: Collection[str], cutoff: float = _ALIKE) -> list[str]:
    """Return the name that is most like this one, if any is enough so, in any order of words."""

    def likeness(other: str) -> float:
        words = name.casefold().replace("-", "_").split("_")
        spellings = ("_".join(words), "_".join(reversed(words)))
        return max(difflib.SequenceMatcher(None, text, other).ratio() for text in spellings)

    return [best for best in sorted(names, key=likeness)[-1:] if likeness(best) >= cutoff]


def as_written(name: str, value: Any, written: Sequence[Written]) -> Any:
    """Return the text, such as y or off, that ROS read as the boolean or number `value`.

    The value comes back unchanged unless exactly one such spelling was written.
    """
    texts = [entry.text for entry in written if entry.name == name]
    spellings = {text for text in texts if isinstance(text, str) and _means(text, value)}
    return spellings.pop() if len(spellings) == 1 else value


def later_list(name: str, value: Any, written: Sequence[Written]) -> Any:
    """Return the list that was written over the single `value`, if one was: ROS drops that.

    `written` holds the entries that are for the node.
    """
    entries = [entry for entry in written if entry.name == name]
    if not (entries[1:] and isinstance(value, str | float | int)):
        return value
    *earlier, last = entries
    rivals = [e.text for e in earlier if e.key.lstrip("/") == last.key.lstrip("/")]
    is_list = isinstance(last.text, list) or str(last.text).startswith("[")
    replaced = any(isinstance(t, str) and (t == value or _means(t, value)) for t in rivals)
    return last.text if is_list and replaced else value


def is_boolean(text: Any) -> bool:
    return str(text).lower() in _TRUE + _FALSE


def _means(text: str, value: Any) -> bool:
    if isinstance(value, bool):
        return text.lower() in (_TRUE if value else _FALSE)
    with contextlib.suppress(ValueError):
        return bool(float(text) == value)
    return False
