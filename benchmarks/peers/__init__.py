"""The controllers and solvers that nic_ros is compared with."""
