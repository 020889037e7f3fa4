"""The gdmp command."""
