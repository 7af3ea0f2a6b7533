from setuptools import find_packages, setup

setup(
    name="nic_ros",
    version="0.1.0",
    packages=find_packages(include=["nic_ros", "nic_ros.*"]),
    entry_points={
        "console_scripts": [
            "nic = nic_ros.cli.main:main",
            "nic_controller = nic_ros.nodes.controller:main",
            "nic_identifier = nic_ros.nodes.identifier:main",
            "nic_plant = nic_ros.nodes.plant:main",
        ]
    },
)
