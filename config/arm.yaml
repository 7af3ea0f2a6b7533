# A six-joint arm follows a JointTrajectory, as from MoveIt, through ros2_control's forward position
# controller. It fits the simulated nic_arm, and arm_identifier.yaml records its model.
/**:
  ros__parameters:
    model_file: "arm_model.yaml"
    output: "joint_states:position[pan,lift,elbow,wrist_1,wrist_2,wrist_3]"
    reference: "joint_trajectory:positions[pan,lift,elbow,wrist_1,wrist_2,wrist_3]"

    # In the order of the forward controller's `joints`, and as the model was recorded.
    command: "forward_position_controller/commands:data[0,1,2,3,4,5]"

    rate_limit: 3.0  # rad/s: a little above the recording's
    y_min: [-1.0, -2.0, 0.2, -1.0, -1.0, -1.0]  # rad. Left out, these come from the URDF.
    y_max: [1.0, 0.0, 2.2, 1.0, 1.0, 1.0]
