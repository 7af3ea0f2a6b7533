# The speed of one wheel, through the effort that ros2_control's forward command controller takes.
/**:
  ros__parameters:
    model_file: "model.yaml"
    output: "joint_states:velocity[left_wheel]"
    output_type: "sensor_msgs/msg/JointState"
    reference: "reference"

    # Each message sets every joint of the forward controller, in the order of its `joints`.
    # This one has only the wheel. With a second joint: "{data: [0.0, 0.0]}".
    command: "left_wheel_effort/commands:data[0]"
    command_type: "std_msgs/msg/Float64MultiArray"
    command_template: "{data: [0.0]}"

    safe_command: 0.0
    y_min: -150.0  # rad/s
    y_max: 150.0
