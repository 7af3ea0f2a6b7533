"""nic_identifier."""
