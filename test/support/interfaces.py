"""Builds test/interfaces/control_msgs, since the ROS 2 wheels have no such package.

The wheels do bring rosidl's generators and the headers, so a C++ compiler is all that it takes.
"""

import fcntl
import hashlib
import importlib.util
import json
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np

PACKAGE = "control_msgs"
SOURCE = Path(__file__).parents[1] / "interfaces" / PACKAGE
BUILDS = Path(__file__).parents[2] / "build" / "test_interfaces"
PREFIX = Path(sys.prefix)
USED = ("builtin_interfaces", "geometry_msgs", "service_msgs", "std_msgs", "trajectory_msgs")
USED += ("action_msgs", "unique_identifier_msgs")
SUPPORTS = FASTRTPS, INTROSPECTION = (
    "rosidl_typesupport_fastrtps_c",
    "rosidl_typesupport_introspection_c",
)


def folder_with_control_msgs():
    """Return the folder that has the package: the real one's, or else one that is built once."""
    if real := importlib.util.find_spec(PACKAGE):
        return Path(real.origin).parents[1]
    inputs = [Path(__file__), *sorted(SOURCE.glob("*/*")), PREFIX / "lib" / f"lib{FASTRTPS}.so"]
    digest = hashlib.sha256(b"".join([bytes(PREFIX), *map(Path.read_bytes, inputs)]))
    folder = BUILDS / digest.hexdigest()[:12]
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "state").open("a+") as state:
        fcntl.flock(state, fcntl.LOCK_EX)  # against the other workers
        if not state.seek(0, 2):
            # The generators take over sys.stdout, so they get a process of their own.
            command = [sys.executable, "-m", __name__, folder / PACKAGE]
            subprocess.run(command, cwd=SOURCE.parents[1], stdout=subprocess.DEVNULL, check=True)
            state.write("built")
    return folder


def generate(source, package):
    """Write the package's Python and C sources."""
    import rosidl_generator_c
    import rosidl_generator_py
    import rosidl_generator_type_description
    import rosidl_typesupport_c
    import rosidl_typesupport_fastrtps_c
    import rosidl_typesupport_introspection_c
    from rosidl_adapter import convert_to_idl
    from rosidl_cli.command.helpers import generate_visibility_control_file

    files = [file.relative_to(source) for file in source.glob("*/*")]
    idls = [convert_to_idl(source, PACKAGE, file, package).relative_to(package) for file in files]

    def arguments(generator, folder=package):
        values = {
            "package_name": PACKAGE,
            "output_dir": str(folder),
            "template_dir": str(PREFIX / "share" / generator / "resource"),
            "idl_tuples": [f"{package}:{idl}" for idl in idls],
            "type_description_tuples": [f"{i}:{package / i.with_suffix('.json')}" for i in idls],
            "include_paths": [f"{name}:{PREFIX / 'share' / name}" for name in USED],
            "target_dependencies": [],
        }
        (path := package / f"{generator}.json").write_text(json.dumps(values))
        return str(path)

    rosidl_generator_type_description.generate_type_hash(arguments("hashes"))
    rosidl_generator_c.generate_c(arguments("rosidl_generator_c"))
    rosidl_typesupport_fastrtps_c.generate_typesupport_fastrtps_c(arguments(FASTRTPS))
    apart = package / INTROSPECTION / PACKAGE  # or it would overwrite a file of the same name
    rosidl_typesupport_introspection_c.generate_c(arguments(INTROSPECTION, apart))
    rosidl_typesupport_c.generate_c(arguments("rosidl_typesupport_c"), SUPPORTS)
    rosidl_generator_py.generate_py(arguments("rosidl_generator_py"), ["rosidl_typesupport_c"])
    for generator in ("rosidl_generator_c", *SUPPORTS):
        header = f"{generator}__visibility_control.h"
        generate_visibility_control_file(
            package_name=PACKAGE,
            template_path=PREFIX / "share" / generator / "resource" / f"{header}.in",
            output_path=package / "msg" / header,
        )
    (package / "__init__.py").touch()


def compile_sources(package):
    """Put all the code in one library. The others that ROS opens by name only depend on it."""

    def link(name, *inputs):
        options = [
            "-shared",
            "-fPIC",
            "-w",
            "-Wl,--no-as-needed,-rpath,$ORIGIN",
            f"-Wl,-soname,{name}",
        ]
        subprocess.run(["cc", *options, *inputs, "-o", package / name], check=True)
        return package / name

    headers = [package.parent, package / INTROSPECTION, *(PREFIX / "include").iterdir()]
    headers += [PREFIX / "include", sysconfig.get_path("include"), np.get_include()]
    kinds = ("rosidl_generator_c", "rosidl_generator_py", "rosidl_typesupport_c", *SUPPORTS)
    libraries = [f"{name}__{kind}" for name in USED for kind in kinds]
    libraries += ["rosidl_runtime_c", "rosidl_typesupport_c", *SUPPORTS, "fastcdr", "stdc++"]
    inputs = [*package.rglob("*.c"), *package.rglob("*.cpp"), f"-L{PREFIX / 'lib'}"]
    inputs += [*(f"-I{folder}" for folder in headers), *(f"-l{name}" for name in libraries)]
    code = link(f"lib{PACKAGE}__{FASTRTPS}.so", *inputs)
    introspection = link(f"lib{PACKAGE}__{INTROSPECTION}.so", code)
    link(f"{PACKAGE}_s__rosidl_typesupport_c.so", code, introspection)


if __name__ == "__main__":
    generate(SOURCE, Path(sys.argv[1]))
    compile_sources(Path(sys.argv[1]))
