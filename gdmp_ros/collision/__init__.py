"""Keep the whole arm clear of the scene and of itself: the check, and the postures that pass it."""
