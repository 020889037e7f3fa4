"""Where a motion goes: sampling, fitting, paths and their adaptation."""
