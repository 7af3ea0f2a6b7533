"""The inversion, the controller, and the rules for when a command may be sent."""
