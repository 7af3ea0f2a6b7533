"""Reading YAML that anyone may have written: quickly, and with one line for whatever is wrong."""

from __future__ import annotations

import os
import reprlib
from pathlib import Path
from typing import Any, NoReturn

import yaml

from nic_ros.errors import ConfigError

MAX_BYTES = 1_000_000

_DEEPEST = 50  # far more than any file of ours, and far less than Python's stack
_LONGEST_INTEGER = 400  # characters; the time to convert one grows with their square
_TAG = "tag:yaml.org,2002:"


class YamlError(ConfigError):
    """A text is not usable YAML. The message is one sentence, to which a caller adds its remedy."""


def read_yaml(
    path: str | os.PathLike[str], *, as_text: bool = False, max_bytes: int = MAX_BYTES
) -> Any:
    """Return the document in a file, as `parse_yaml` does."""
    file = Path(path)
    try:
        # A pipe or a device could keep us waiting for ever.
        if file.exists() and not (file.is_file() and file.stat().st_size <= max_bytes):
            raise YamlError(f"{path} is not a file of at most {max_bytes / 1e6:g} MB.")
        content = file.read_bytes()
    except OSError as error:
        raise YamlError(f"cannot read {path}: {error.strerror}.") from error
    return parse_yaml(content, str(path), as_text=as_text)


def parse_yaml(content: str | bytes, source: str, *, as_text: bool = False) -> Any:
    """Return a document, which errors call `source`. Bytes are UTF-8, or UTF-16 with its mark.

    With `as_text`, each value without a tag stays a string, so that a joint may be called `y`.
    """
    try:
        return yaml.load(content, _TextLoader if as_text else _Loader)
    except yaml.reader.ReaderError as error:
        raise YamlError(f"{source} is not UTF-8 text: save it as UTF-8.") from error
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        mark = getattr(error, "problem_mark", None)
        problem = " ".join(str(getattr(error, "problem", error)).split())[:200]
        where = f" at line {mark.line + 1}" if mark else ""
        raise YamlError(f"{source} is not valid YAML{where} ({problem}).") from error


class _Loader(yaml.SafeLoader):
    """Refuses what PyYAML would silently drop, choke on, or blow up to any size."""

    def __init__(self, stream: str | bytes) -> None:
        super().__init__(stream)
        self._largest = 2 * max(len(stream), MAX_BYTES)
        self._depth = 0
        self._extents: dict[yaml.Node, tuple[int, int]] = {}  # (size, depth), aliases written out

    def compose_node(self, parent: Any, index: Any) -> Any:
        event: Any = self.peek_event()  # type: ignore[no-untyped-call]
        self._depth += 1
        if self._depth > _DEEPEST:
            _refuse("it is nested too deeply", event)
        node: Any = super().compose_node(parent, index)
        self._depth -= 1
        if not isinstance(event, yaml.AliasEvent):
            self._measure(node)
        elif node not in self._extents:
            _refuse("an alias stands inside its own anchor", event)
        return node

    def construct_object(self, node: yaml.Node, deep: bool = False) -> Any:
        kind = node.tag.removeprefix(_TAG)
        if kind == "int" and len(node.value) > _LONGEST_INTEGER:
            _refuse("a number is far too long", node)
        try:
            return super().construct_object(node, deep)
        except (LookupError, AttributeError, TypeError, ValueError, OverflowError):
            value = reprlib.repr(node.value) if isinstance(node.value, str) else "this"
            _refuse(f"{value} is not a valid {kind}", node)

    def _measure(self, node: yaml.Node) -> None:
        if isinstance(node, yaml.ScalarNode):
            self._extents[node] = len(node.value) + 1, 0
            return
        children = node.value
        if isinstance(node, yaml.MappingNode):
            self._check_keys([key for key, _ in node.value])
            children = [child for pair in node.value for child in pair]
        size = 1 + sum(self._extents[child][0] for child in children)
        depth = 1 + max((self._extents[child][1] for child in children), default=0)
        if size > self._largest or depth > _DEEPEST:
            _refuse("its aliases expand to far too much", node)
        self._extents[node] = size, depth

    def _check_keys(self, keys: list[yaml.Node]) -> None:
        seen = set()
        for key in (key for key in keys if isinstance(key, yaml.ScalarNode)):
            special = key.tag in (_TAG + "merge", _TAG + "value")  # << and =, which have no value
            name = key.value if special else self.construct_object(key, deep=True)
            if name in seen:
                _refuse(f"the key {reprlib.repr(key.value)} is repeated", key)
            seen.add(name)


class _TextLoader(_Loader):
    def resolve(self, kind: Any, value: Any, implicit: Any) -> Any:
        tag = super().resolve(kind, value, implicit)
        return _TAG + "str" if kind is yaml.ScalarNode and tag != _TAG + "merge" else tag


def _refuse(problem: str, place: Any) -> NoReturn:
    raise yaml.MarkedYAMLError(problem=problem, problem_mark=place.start_mark)
