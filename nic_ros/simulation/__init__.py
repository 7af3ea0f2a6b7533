"""Simulated plants and closed loops."""
