"""Stability, energy, metrics and plots."""
