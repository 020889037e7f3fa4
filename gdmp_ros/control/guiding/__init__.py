"""The step of guidance, and its watch for oscillations."""
