"""Nonlinear Inversion Control for ROS 2."""
