"""What the player decides before and during a run. It needs no ROS and no clock, so the simulated rig runs it too."""
