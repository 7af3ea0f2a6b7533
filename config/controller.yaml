# nic_controller on plain std_msgs/Float64 topics. docs/parameters.md has every parameter.
/**:  # any node name, in any namespace
  ros__parameters:
    model_file: "model.yaml"
    output: "output"
    reference: "reference"
    command: "command"
    mu: 0.0

    # Left out, these come from the model.
    # mu_rate: 0.0
    # u_min: -1.0
    # u_max: 1.0

    # Left out, this follows from the signals and the model, or the node asks for it.
    # safe_command: 0.0  # "hold" for a position servo

    # Limits, which the controller keeps.
    # y_min: -10.0
    # y_max: 10.0
    # max_speed: 5.0  # in the output's units per second
