"""nic_guard."""
