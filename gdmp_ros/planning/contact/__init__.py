"""Plan the stretches on which the tool presses or inserts."""
