"""When the controller may act, and how well it is doing."""
