"""The simulated operator who wipes a surface, and the recording of that."""
