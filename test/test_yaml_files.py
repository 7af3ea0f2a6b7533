import os

import pytest

from nic_ros.cli.main import main
from nic_ros.yaml_files import MAX_BYTES, YamlError, parse_yaml, read_yaml


def chain(levels, link):
    """Return anchors, each of which holds the one before as `link` says."""
    lines = [f"a{i + 1}: &a{i + 1} {link.replace('*', f'*a{i}')}\n" for i in range(levels)]
    return "".join(["a0: &a0 {x: 1}\n", *lines, f"format_version: *a{levels}\n"])


REFUSALS = [
    (chain(11, "[*,*,*,*,*,*,*,*,*]"), "aliases expand"),
    (chain(30, "{<<: [*,*,*]}"), "aliases expand"),
    (chain(2000, "[*]"), "aliases expand"),
    ("a: &a [*a]", "inside its own anchor"),
    ("[" * 5000, "nested too deeply"),
    ("a: 1\nb: 2\na: 3", "line 3 .the key 'a' is repeated"),
    ("a: !!bool maybe", "'maybe' is not a valid bool"),
    ("a: !!timestamp soon", "'soon' is not a valid timestamp"),
    ("a: !!int ''", "not a valid int"),
    ("!!float x: 1", "not a valid float"),
    ("!!seq x: 1", "expected a sequence"),
    ("a: !!int 1" + ":1" * 100_000, "far too long"),
    ("a: !!python/object:os.system x", "python/object"),
    ('a: "\\UFFFFFFFF"', "not valid YAML"),
    ("a: 1\n---\nb: 2", "another document"),
    ("a:\n\tb: 1", "line 2"),
    ("a: °", "not UTF-8"),
    ("#" * (MAX_BYTES + 1), "at most 1 MB"),
]


@pytest.mark.parametrize(("text", "cause"), REFUSALS, ids=[cause for _, cause in REFUSALS])
def test_a_fault_gets_one_line(tmp_path, capsys, text, cause):
    (path := tmp_path / "m.yaml").write_bytes(text.encode("cp1252"))
    with pytest.raises(YamlError, match=rf"m\.yaml .*{cause}"):
        read_yaml(path, as_text=True)
    assert main(["simulate", str(path)]) == 2
    assert capsys.readouterr().err.count("\n") == 1


def test_a_pipe_is_not_waited_for(tmp_path):
    os.mkfifo(tmp_path / "m.yaml")
    with pytest.raises(YamlError, match="not a file"):
        read_yaml(tmp_path / "m.yaml")


def test_aliases_and_merges_of_a_sane_size_are_read():
    text = "base: &base {a: 1, b: 2}\nleft: {<<: *base, b: 3}\nright: *base"
    assert parse_yaml(text, "it")["left"] == {"a": 1, "b": 3}


def test_values_can_stay_text():
    text = "{on: [y, off, 1e-3, 010], empty: }"
    assert parse_yaml(text, "it", as_text=True) == {"on": ["y", "off", "1e-3", "010"], "empty": ""}
