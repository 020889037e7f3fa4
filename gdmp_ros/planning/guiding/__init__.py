"""The plan of a guidance: its rail, the bounds on the phase, and the fade into another rail."""
