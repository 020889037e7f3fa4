"""Several demonstrations of one task become one."""
