"""The topics of a node: signals in, commands out, and the heartbeat for a guard."""
