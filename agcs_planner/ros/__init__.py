"""The ROS 2 node and its helpers: the only part that imports ROS."""
