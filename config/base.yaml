# The turning rate of a mobile base. It drives a Twist or a TwistStamped, as the base wants.
/**:
  ros__parameters:
    model_file: "model.yaml"
    output: "odom:twist.twist.angular.z"
    output_type: "nav_msgs/msg/Odometry"

    # Send teleoperation here instead of to cmd_vel. If it goes quiet, the base stops.
    reference: "cmd_vel_reference:angular.z"
    reference_timeout: 0.5

    command: "cmd_vel:angular.z"
    command_type: "geometry_msgs/msg/Twist"
    command_template: "{linear: {x: 0.0, y: 0.0, z: 0.0}, angular: {x: 0.0, y: 0.0}}"
    safe_command: 0.0
