"""Where a motion goes: recordings, paths and their adaptation. Every process uses it."""
