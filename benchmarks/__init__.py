"""Measurements against peers, and the comparisons of the paper."""
