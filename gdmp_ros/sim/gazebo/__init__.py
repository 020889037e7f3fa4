"""Gazebo Harmonic as the physics engine of the mock arm. Nothing here needs Gazebo until an arm is made in it."""
