"""Set-up shared by all tests."""

import importlib.util
import os
import tempfile
from pathlib import Path

import pytest

# Set before rclpy and numpy load, and inherited by every process that a test starts.
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
if os.environ.get("ROS_DISTRO") == "humble":  # which has only the older switch
    os.environ["ROS_LOCALHOST_ONLY"] = "1"
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

if "PYTEST_XDIST_WORKER" not in os.environ:  # the workers inherit it, and share their models there
    _MODELS = tempfile.TemporaryDirectory(prefix="nic_ros_models_")
    os.environ["NIC_TEST_MODELS"] = _MODELS.name

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"

# Not importorskip: with launch_testing's plugin loaded, one skipped module drops the whole suite.
collect_ignore = [] if importlib.util.find_spec("launch_testing") else ["launch"]


def pytest_terminal_summary(terminalreporter):
    if collect_ignore:
        terminalreporter.write_line("test/launch was left out: launch_testing is not installed.")


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real recordings, which are not ours to ship."""
    if not SHARED_DATA.is_dir():
        pytest.skip("the real recordings are not in ../shared/data")
    return SHARED_DATA
