"""The player's process."""
