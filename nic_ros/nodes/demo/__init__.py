"""The simulated machines nic_plant and nic_arm, and the nodes that drive the demos."""
