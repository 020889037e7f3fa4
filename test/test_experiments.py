"""The paper's guiding experiments, with the simulated operator on the mock."""

from functools import partial

import numpy as np
import pytest
from sweeps import thinned

from benchmarks.baselines.guided import ReversibleDmp
from benchmarks.experiments import stop_at_point
from benchmarks.insertion import PAUSE, Trial, teach
from gdmp_ros.analysis.metrics import cos_theta_rms, s_dot_rmsd
from gdmp_ros.control.settings import DT

pytestmark = pytest.mark.xdist_group("experiments")  # the lesson is taught once


@pytest.fixture(scope="module")
def lesson():
    return teach()


@pytest.mark.long
@pytest.mark.parametrize("hole", thinned(range(4), quick=[0, 3]))
def test_the_tool_comes_to_rest_within_a_millimetre_of_each_hole(lesson, hole):
    assert lesson.skill.report.pause_time > PAUSE
    assert Trial(lesson, None, lesson.holes[hole]).insert().miss < 0.001


@pytest.mark.long
def test_the_tool_can_be_guided_back_out_of_a_hole(lesson):
    assert Trial(lesson, None, lesson.holes[2]).turn_back(1.0).complete


@pytest.mark.long
def test_it_is_the_pause_that_stops_the_reversible_dmp(lesson):
    method, fluent = partial(ReversibleDmp, basis_count=30, gain=0.3, floor=0.05), teach(pause=-1.5)
    assert Trial(fluent, method, fluent.holes[0]).insert().complete
    assert not Trial(lesson, method, lesson.holes[0]).insert().passed_pause


@pytest.mark.long
def test_on_a_lagging_arm_the_light_setting_rings_at_a_stop_unless_the_detector_is_on():
    light, damped, heavy = (
        stop_at_point("lagging", *setting)[0].s_dot for setting in ((0.2, 7, False), (0.2, 7, True), (2, 17, False))
    )
    assert np.ptp(light[-1000:]) > 0.2
    assert np.abs(heavy[-1000:]).max() < 0.005
    flips = np.flatnonzero(np.diff(np.sign(damped[np.abs(damped) > 0.005])))
    turns = np.flatnonzero(np.abs(damped) > 0.005)[flips] * DT
    assert turns[-1] - turns[0] < 1


def test_the_metrics_on_signals_with_known_values():
    t = np.arange(0, 20, DT)
    assert s_dot_rmsd(0.01 * t + 0.1 * np.sin(2 * np.pi * 4 * t)) == pytest.approx(0.1 / np.sqrt(2), rel=0.01)
    assert cos_theta_rms(np.array([5.0, 10, 0]), np.array([3.0, -6, 0])) == pytest.approx(0.6)
