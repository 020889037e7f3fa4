"""Notice that a hand and the guided phase oscillate together, and say how much damping that needs."""
