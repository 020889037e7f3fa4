"""What `plan` and `guide` work out with no arm at hand: the frames, the route, the first posture, and the load."""
