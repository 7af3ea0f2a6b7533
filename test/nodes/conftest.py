"""Set-up shared by the node tests."""

import pytest
from support.ros import ros_domain


@pytest.fixture
def ros(tmp_path):
    """A ROS domain of the test's own. What it starts is stopped afterwards."""
    with ros_domain(tmp_path) as domain:
        yield domain
    for process in domain.processes:
        print(process.log)  # pytest shows it if the test failed
