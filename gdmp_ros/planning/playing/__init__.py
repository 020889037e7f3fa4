"""The plan of a playback: its legs, and how a running leg is bent to a new goal or round an obstacle."""
