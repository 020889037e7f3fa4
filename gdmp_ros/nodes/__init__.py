"""The ROS 2 nodes, and the only importers of rclpy."""
