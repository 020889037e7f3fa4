"""The benchmarks of make bench. Each module has a `measure` that returns its report."""
