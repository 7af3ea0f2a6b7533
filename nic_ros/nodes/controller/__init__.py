"""nic_controller."""
