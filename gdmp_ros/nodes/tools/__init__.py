"""Clients of the running nodes: the demo, the doctor and the bag player."""
