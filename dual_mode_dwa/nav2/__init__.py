"""What a Nav2 controller must decide, free of ROS: the nodes in `ros` only carry the messages."""
