"""Imports run one way, and only the nodes know ROS."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import nic_ros

SOURCE = Path(nic_ros.__file__).parent
LAYERS = [
    {"errors"},
    {"files", "destinations", "yaml_files"},
    {"model"},
    {"data"},
    {"control"},
    {"simulation"},
    {"identification"},
    {"report", "export"},
    {"nodes"},
    {"cli"},
    {"__init__", "__main__"},
]
LEVELS = {name: level for level, names in enumerate(LAYERS) for name in names}


def imports():
    """Yield each source file's package, with each module that it imports."""
    for path in SOURCE.rglob("*.py"):
        package = Path(path.relative_to(SOURCE).parts[0]).stem
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                yield package, node.module.split(".")
            elif isinstance(node, ast.Import):
                yield from ((package, alias.name.split(".")) for alias in node.names)


def test_no_package_imports_from_one_above_it():
    inner = {(package, name[1]) for package, name in imports() if name[0] == "nic_ros" and name[1:]}
    assert ("control", "model") in inner
    assert not {(package, used) for package, used in inner if LEVELS[used] > LEVELS[package]}


def test_no_module_imports_itself_by_way_of_others():
    modules = {
        ".".join(path.relative_to(SOURCE.parent).with_suffix("").parts): ast.parse(path.read_text())
        for path in SOURCE.rglob("*.py")
    }
    used = {
        module: {
            name
            for node in ast.walk(tree)
            if isinstance(node, ast.ImportFrom)
            for name in (node.module, *(f"{node.module}.{alias.name}" for alias in node.names))
        }
        for module, tree in modules.items()
    }
    used["nic_ros.model.model"].remove("nic_ros.model.file.storage")  # inside `save` and `load`
    assert set(TopologicalSorter(used).static_order()) > modules.keys()


def test_only_the_nodes_import_rclpy():
    assert {package for package, name in imports() if name[0] == "rclpy"} == {"nodes"}
