"""Which cases of a sweep `make test` runs. The rest are marked `long`, and left to `make test-long`."""

from itertools import chain, cycle, islice, product

import pytest


def thinned(cases, quick):
    """All `cases`, for `parametrize`. Those in `quick` may name recordings that are not at hand."""
    cases = list(cases)
    assert any(case in quick for case in cases), "make test runs a case of every test"
    return [
        pytest.param(*(case if isinstance(case, tuple) else [case]), marks=() if case in quick else pytest.mark.long)
        for case in cases
    ]


def crossed(*axes, hardest=()):
    """Every combination. The `hardest` are quick, and as few more as it takes to have each value of each axis."""
    cases = list(product(*axes))
    quick = [case for case in cases if case in hardest]
    missing = [[value for value in axis if all(case[n] != value for case in quick)] for n, axis in enumerate(axes)]
    others = zip(*(chain(values, cycle(axis)) for values, axis in zip(missing, axes, strict=True)), strict=True)
    return thinned(cases, [*quick, *islice(others, max(map(len, missing)))])
