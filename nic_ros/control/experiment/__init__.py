"""Exciting a plant safely, to record it."""
