"""The parameter file that `nic identify` writes starts the real controller as it is."""

from support.models import linear_model

from nic_ros.export.parameters import parameters_path, write_parameters
from nic_ros.model.channel import Channel


def test_it_applies_under_any_name_and_a_topic_named_y_stays_a_string(ros):
    model = linear_model(
        command=Channel("/arm:position[waist]", message_type="sensor_msgs/msg/JointState"),
        output=Channel("y", message_type="std_msgs/msg/Float64"),
    )
    model_file = ros.folder / "Gelenk #1: größe.yaml"
    model.save(model_file)
    write_parameters(model, model_file)
    renamed = ("-r", "__node:=waist", "-r", "__ns:=/robot1")
    ros.start("controller", *renamed, "--params-file", parameters_path(model_file))
    assert ros.get_parameter("/robot1/waist", "output") == "y"
    assert ros.get_parameter("/robot1/waist", "command") == "/arm:position[waist]"
    assert ros.get_parameter("/robot1/waist", "safe_command") == "hold"
