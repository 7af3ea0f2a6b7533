# A differential base: one controller drives both wheels, for the forward speed and the turning
# rate together. The wheels take efforts, through ros2_control's forward command controller.
/**:
  ros__parameters:
    model_file: "model.yaml"
    output: ["odom:twist.twist.linear.x", "odom:twist.twist.angular.z"]
    output_type: "nav_msgs/msg/Odometry"

    # A Twist or a TwistStamped, as from Nav2 or a joystick. If it goes quiet, the base stops.
    reference: ["cmd_vel:linear.x", "cmd_vel:angular.z"]
    reference_timeout: 0.5

    # In the order of the forward controller's `joints`, and as the model was recorded.
    command: "wheel_effort/commands:data[0,1]"
    command_type: "std_msgs/msg/Float64MultiArray"

    safe_command: 0.0
    y_min: [-2.0, -6.0]  # m/s and rad/s
    y_max: [2.0, 6.0]
