"""The mock Panda and the simulated operator."""
