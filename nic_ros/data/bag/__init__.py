"""Reading and writing ROS bags."""
