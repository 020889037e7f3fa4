"""Measurements against peers, and the comparisons of the paper."""

import os

# The peers get one thread too. numpy reads this as it is imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
