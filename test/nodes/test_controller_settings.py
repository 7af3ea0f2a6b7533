"""What nic_controller's parameters come to with a model."""

from dataclasses import replace

import pytest
from support.models import linear_model

from nic_ros.nodes.controller.settings import Settings


@pytest.mark.parametrize(
    ("given", "decimation", "warned"),
    [({}, 1, False), ({"output_timeout": 1.0}, 1, True), ({"output_timeout": 1.0}, 10, False)],
)
def test_a_timeout_that_runs_out_between_outputs_draws_a_warning(given, decimation, warned):
    model = replace(linear_model(b=1.0, sample_time=2.0), decimation=decimation)
    assert any("output_timeout" in text for text in Settings(given, model).warnings) == warned
