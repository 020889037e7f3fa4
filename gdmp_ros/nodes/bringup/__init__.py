"""Starting the nodes. This runs in `ros2 launch` and `gdmp up`."""
