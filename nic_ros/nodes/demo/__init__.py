"""nic_plant, and the node that drives the demo."""
