# Records the arm of arm.yaml: all six servos sweep their ranges, within 0.8 rad of a home pose.
/**:
  ros__parameters:
    model_file: "arm_model.yaml"
    output: "joint_states:position[pan,lift,elbow,wrist_1,wrist_2,wrist_3]"
    command: "forward_position_controller/commands:data[0,1,2,3,4,5]"

    excitation: "steps"
    duration: 40.0
    dwell_min: 0.05  # seconds that a target lasts
    dwell_max: 1.0
    u_min: [-0.8, -1.8, 0.4, -0.8, -0.8, -0.8]  # rad
    u_max: [0.8, -0.2, 2.0, 0.8, 0.8, 0.8]
    rate_limit: 2.0  # rad/s

    y_min: [-1.5, -2.5, -0.3, -1.5, -1.5, -1.5]  # it stops past these
    y_max: [1.5, 0.5, 2.7, 1.5, 1.5, 1.5]
