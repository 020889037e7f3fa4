"""benchmarks/random_commands.py: the first seeds of each kind of run, and those that showed a fault."""

import pytest
from sweeps import thinned

from benchmarks import random_commands


@pytest.mark.parametrize("scenario", thinned(range(150 // random_commands.SEEDS_PER_SCENARIO), quick=[0, 5]))
def test_no_run_is_thrown_touches_the_scene_hangs_or_succeeds_falsely(scenario):
    results = list(random_commands.results(scenario))
    assert len(results) == random_commands.SEEDS_PER_SCENARIO
    assert [result for result in results if result.faults] == []


@pytest.mark.parametrize("scenario", thinned(range(8), quick=[1]))
def test_nor_is_any_run_of_laps_or_with_assistance(scenario):
    first = random_commands.FIRST_LOOP_SEED // random_commands.SEEDS_PER_SCENARIO
    results = list(random_commands.results(first + scenario))
    assert len(results) == random_commands.SEEDS_PER_SCENARIO
    assert [result for result in results if result.faults] == []


@pytest.mark.parametrize("scenario", thinned(range(6), quick=[0]))
def test_nor_is_any_sequence_with_a_part_in_the_hand(scenario):
    first = random_commands.FIRST_SEQUENCE_SEED // random_commands.SEEDS_PER_SCENARIO
    results = list(random_commands.results(first + scenario))
    assert len(results) == random_commands.SEEDS_PER_SCENARIO
    assert [result for result in results if result.faults] == []


@pytest.mark.parametrize("scenario", thinned(range(8), quick=[0, 1]))
def test_nor_is_any_wipe_or_insertion(scenario):
    first = random_commands.FIRST_CONTACT_SEED // random_commands.SEEDS_PER_SCENARIO
    results = list(random_commands.results(first + scenario))
    assert len(results) == random_commands.SEEDS_PER_SCENARIO
    assert [result for result in results if result.faults] == []


@pytest.mark.parametrize("seed", thinned([462, 585, 589, 666, 1177], quick=[462]))
def test_giving_way_just_over_the_table_does_not_let_a_load_or_a_push_take_the_arm_onto_it(seed):
    (result,) = random_commands.results(seed // random_commands.SEEDS_PER_SCENARIO, only=seed)
    assert result.faults == []


@pytest.mark.parametrize("seed", thinned([2697, 2754], quick=[2754]))
def test_the_friction_of_a_rail_that_moves_to_a_new_goal_is_not_taken_for_a_hand(seed):
    (result,) = random_commands.results(seed // random_commands.SEEDS_PER_SCENARIO, only=seed)
    assert result.faults == []
