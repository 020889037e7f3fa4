"""The last guard: a check of each target before it is published, and the way to rest if one is refused.

Nothing here imports the code that makes targets, not even its pose algebra, so that one mistake cannot be in both.
"""
