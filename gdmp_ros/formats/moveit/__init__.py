"""The files of MoveIt: joint limits and scenes."""
