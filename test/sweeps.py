"""Which cases of a sweep `make test` runs. The others are marked `exhaustive`, and `make test-all` runs them too."""

from itertools import chain, cycle, islice, product

import pytest


def sweep(cases, keep):
    """All `cases`, for `parametrize`. `keep` may name published recordings that are not at hand."""
    assert any(case in keep for case in cases), "every test has a case in the default run"
    return [
        pytest.param(
            *(case if isinstance(case, tuple) else [case]), marks=() if case in keep else pytest.mark.exhaustive
        )
        for case in cases
    ]


def crossed(*axes, hardest=()):
    """Every combination. The `hardest` are kept, and as few more as it takes to have each value of each axis."""
    cases = list(product(*axes))
    keep = [case for case in cases if case in hardest]
    missing = [[value for value in axis if all(case[n] != value for case in keep)] for n, axis in enumerate(axes)]
    others = zip(*(chain(values, cycle(axis)) for values, axis in zip(missing, axes, strict=True)), strict=True)
    return sweep(cases, [*keep, *islice(others, max(map(len, missing)))])
