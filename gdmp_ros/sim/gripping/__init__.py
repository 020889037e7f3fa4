"""The mock's gripper server, and the cube that the simulated operator picks up."""
