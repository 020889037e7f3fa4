"""The mock's process."""
