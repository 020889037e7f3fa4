"""What ends a run against the user's will, and how the target then gives way."""
