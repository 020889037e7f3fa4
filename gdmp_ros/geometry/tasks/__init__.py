"""What users describe a task with: its steps, and the objects that the hand holds."""
