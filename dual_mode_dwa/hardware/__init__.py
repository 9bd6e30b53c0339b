"""Real robots without ROS: the Magellan's serial protocol, balancing, and identification."""
