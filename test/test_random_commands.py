"""benchmarks/random_commands.py, for its first 150 seeds."""

import pytest
from sweeps import thinned

from benchmarks import random_commands


@pytest.mark.parametrize("scenario", thinned(range(150 // random_commands.SEEDS_PER_SCENARIO), quick=[0, 5]))
def test_no_run_is_thrown_touches_the_scene_hangs_or_succeeds_falsely(scenario):
    results = list(random_commands.results(scenario))
    assert len(results) == random_commands.SEEDS_PER_SCENARIO
    assert [result for result in results if result.faults] == []
