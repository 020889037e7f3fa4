"""The step of a playback."""
