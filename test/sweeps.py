"""Which cases of a sweep run when: in `make test`, in `make test-long` (marked `long`), or only in `make test-all`."""

from itertools import chain, cycle, islice, product

import pytest


def sweep(cases, keep):
    """All `cases`, for `parametrize`. CI runs those in `keep`, which may name recordings that are not at hand."""
    assert any(case in keep for case in cases), "CI runs a case of every test"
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


def thinned(cases, quick):
    """Of the cases that CI runs, those that are not `quick` are left to `make test-long`."""
    cases = [case if hasattr(case, "marks") else sweep([case], [case])[0] for case in cases]
    quick = [case if isinstance(case, tuple) else (case,) for case in quick]
    assert any(case.values in quick and not case.marks for case in cases), "make test runs one of them"
    return [
        case if case.marks or case.values in quick else pytest.param(*case.values, marks=pytest.mark.long)
        for case in cases
    ]
