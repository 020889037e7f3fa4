"""Where a part may come closer to a solid than the margin: as it was taught, where it rests, and in contact."""
