"""Recordings, skill files and exports."""
