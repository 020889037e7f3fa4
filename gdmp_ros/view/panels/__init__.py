"""The controls and plots beside the 3-D view."""
