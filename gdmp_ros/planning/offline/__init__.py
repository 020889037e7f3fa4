"""What `plan` and `guide` work out with no arm at hand: the route, the first posture, and the load."""
