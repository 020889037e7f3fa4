"""The browser page of `gdmp view`: a process of its own, which reaches the nodes through the Python client alone."""
