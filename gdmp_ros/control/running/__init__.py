"""A run: its queue of segments, and what every kind of motion is given and has to provide."""
