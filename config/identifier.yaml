# nic_identifier. As it stands it only listens. docs/experiment.md says how to design an experiment.
/**:
  ros__parameters:
    output: "output"  # TOPIC[:FIELD], such as "/joint_states:velocity[left_wheel]"
    command: "command"  # such as "/cmd_vel:angular.z"
    model_file: "model.yaml"
    duration: 60.0
    excitation: "passive"  # or steps, multisine, chirp. Nothing moves before ~/start.

    # To excite the plant, choose an excitation and set these for your machine.
    # u_min: -1.0
    # u_max: 1.0
    # safe_command: 0.0  # sent on every stop; "hold" for a position servo
    # rate_limit: 20.0  # in the command's units per second
    # y_min: -10.0  # it steers away near these outputs, and stops past them
    # y_max: 10.0
    # dwell_max: 1.5  # the longest step: about the plant's settling time, in seconds
