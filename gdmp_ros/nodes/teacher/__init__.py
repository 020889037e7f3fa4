"""The teacher's process."""
