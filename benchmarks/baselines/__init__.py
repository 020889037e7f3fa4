"""Our own implementations of the published methods that the paper compares GDMP with."""
