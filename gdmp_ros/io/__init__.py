"""Read other people's recordings and wrench files. The teacher runs it, and the commands."""
