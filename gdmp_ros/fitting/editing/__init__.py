"""Change a fitted skill: keep a stretch of it, replace a stretch, or append another skill."""
