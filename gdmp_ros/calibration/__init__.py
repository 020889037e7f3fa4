"""Identifying the real arm and its controller from a run, and deciding whether a stored result applies."""
