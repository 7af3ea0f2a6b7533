"""The nic command."""
