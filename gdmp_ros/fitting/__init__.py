"""From recordings to a skill. The teacher runs it, and `gdmp fit`."""
