"""Serves colcon and pip alike, which is why pyproject.toml has no [project] table."""

from glob import glob
from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

HERE = Path(__file__).parent
MANIFEST = ElementTree.parse(HERE / "package.xml")


def ros_wheels(rclpy, common_interfaces, rcl_interfaces):
    """Pin every wheel: a message package from another distribution breaks node creation."""
    packages = ["diagnostic", "geometry", "nav", "sensor", "std", "trajectory"]
    common = [*(f"{name}-msgs" for name in packages), "std-srvs"]
    return [
        f"ros-rclpy[fastrtps]=={rclpy}",
        f"ros-rosgraph-msgs=={rcl_interfaces}",
        *(f"ros-{name}=={common_interfaces}" for name in common),
    ]


setup(
    name="nic_ros",
    version=MANIFEST.findtext("version"),
    description=MANIFEST.findtext("description"),
    maintainer=MANIFEST.findtext("maintainer"),
    maintainer_email=MANIFEST.find("maintainer").get("email"),
    license=MANIFEST.findtext("license"),
    packages=find_packages(include=["nic_ros", "nic_ros.*"]),
    package_data={"nic_ros": ["py.typed"], "": ["*.c", "*.jinja", "*.xml"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/nic_ros"]),
        ("share/nic_ros", ["package.xml"]),
        ("share/nic_ros/config", glob("config/*.yaml")),
        ("share/nic_ros/hook", ["resource/nic_path.dsv"]),
        ("share/nic_ros/launch", glob("launch/*.py")),
    ],
    python_requires=">=3.10",
    install_requires=[
        'backports.zstd; python_version < "3.14"',
        "beautifulsoup4>=4.10",  # for its decoding of text
        "highspy>=1.9",  # 1.8 does not import with numpy 1.21
        "Jinja2>=3.0",
        "lz4",
        "matplotlib>=3.5",
        "numpy>=1.21",
        "osqp>=1.0.3",  # the first with SolverStatus
        "python-calamine>=0.3",
        "PyYAML>=5.4",
        "rosbags>=0.11.9,<0.12",  # data/bag/ uses its internals
        "scipy>=1.8",
        "tqdm>=4.57",
    ],
    extras_require={
        "ros": ros_wheels("7.1.6", "5.3.6", "2.0.3"),  # Jazzy
        "kilted": ros_wheels("9.1.2", "5.5.1", "2.3.0"),
        "arm": ["mujoco>=3.2"],
        # launch_testing's plugin crashes pytest 9.1
        "test": ["control", "hypothesis", "pytest>=7,<9.1", "pytest-xdist"],
        "dev": ["mypy==2.5.0", "ruff==0.17.8", "types-PyYAML==6.0.12.20261230"],
        "bench": ["casadi", "cma", "sysidentpy", "tinympc"],
    },
    entry_points={
        "console_scripts": [
            "nic = nic_ros.cli.main:main",
            "nic_arm = nic_ros.nodes.demo.arm:main",
            "nic_controller = nic_ros.nodes.controller.__main__:main",
            "nic_guard = nic_ros.nodes.guard.__main__:main",
            "nic_identifier = nic_ros.nodes.identifier.__main__:main",
            "nic_plant = nic_ros.nodes.demo.plant:main",
        ]
    },
)
