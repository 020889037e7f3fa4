"""Time in the nodes: the robot's clock, and what paces a loop."""
