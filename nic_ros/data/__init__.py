"""Recordings: signals, tables, bags, and how they are sampled."""
