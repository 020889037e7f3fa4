"""The generator's cyclic step. Nothing here has a clock, does I/O or calls a solver."""
