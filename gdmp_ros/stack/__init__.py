"""The robot's own stack: what to ask it before a motion, and how to switch and recover it. No ROS is needed here."""
