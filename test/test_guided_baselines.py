"""The defining property of each baseline of the insertion comparison."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from benchmarks.baselines.guided import ArcLengthDmp, ReversibleDmp, SpeedScaledDmp
from gdmp_ros import Recording
from gdmp_ros.control.settings import DT, GuideSettings
from gdmp_ros.geometry.path import ease

T = np.arange(0, 4, DT)
START, GOAL = np.array([0.3, 0, 0.5]), np.array([0.5, 0.2, 0.4])
WAY = (GOAL - START) / np.linalg.norm(GOAL - START)
STEADY, PAUSED = T / T[-1], (ease(T) + ease(T - 3)) / 2


def bow(share):
    """A recording that has come that share of a slightly bent way at each time."""
    return Recording(START + np.outer(share, GOAL - START) + np.outer(np.sin(np.pi * share), [0.02, -0.02, 0]), time=T)


def run(dmp, force, seconds):
    """The phase and the position at each tick."""
    rows = []
    for _ in range(round(seconds / DT)):
        dmp.step(np.asarray(force, dtype=float))
        rows.append([dmp.u, *dmp.position])
    return np.array(rows)


def at_phases(rows, u):
    order = np.argsort(rows[:, 0])
    return np.column_stack([np.interp(u, rows[order, 0], axis) for axis in rows[order, 1:].T])


@pytest.mark.parametrize("floor", [None, 0.05])
def test_the_reversible_dmp_retraces_its_path(floor):
    dmp = ReversibleDmp(bow(STEADY), GOAL, 20, gain=1, floor=floor)
    there, back = run(dmp, 3 * WAY, 2.5), run(dmp, -3 * WAY, 2.5)
    assert np.linalg.norm(there[-1, 1:] - GOAL) < 5e-4 and np.linalg.norm(back[-1, 1:] - START) < 5e-4
    u = np.linspace(0.05, 0.95, 50)
    assert np.abs(at_phases(there, u) - at_phases(back, u)).max() < 5e-4


def test_the_reversible_dmp_stalls_in_a_taught_pause():
    rows = run(ReversibleDmp(bow(PAUSED), GOAL, 30, gain=0.1, floor=0.05), 5 * WAY, 8)
    assert np.linalg.norm(rows[-1, 1:] - bow(PAUSED).position[2000]) < 0.002


def test_the_speed_scaled_dmp_runs_by_itself_and_a_force_changes_only_its_speed():
    free, pushed, held = (run(SpeedScaledDmp(bow(STEADY), GOAL, 20, 0.2, 0.05), f * WAY, 4.2) for f in (0, 5, -8))
    assert np.argmax(free[:, 0] == 1) * DT == pytest.approx(4, abs=0.1)
    assert np.argmax(pushed[:, 0] == 1) * DT == pytest.approx(2, abs=0.1)
    assert held[-1, 0] == 0
    u = np.linspace(0, 1, 50)
    assert np.abs(at_phases(free, u) - at_phases(pushed, u)).max() < 5e-4


def test_the_arc_length_dmp_does_not_depend_on_the_taught_timing():
    steady, paused = (run(ArcLengthDmp(bow(share), GOAL, 20), 3 * WAY, 2.5) for share in (STEADY, PAUSED))
    assert np.abs(steady - paused)[:, 1:].max() < 0.001
    assert np.linalg.norm(paused[-1, 1:] - GOAL) < 5e-4
    speed = np.linalg.norm(np.diff(paused[700:1200, 1:], axis=0), axis=1) / DT
    assert speed == pytest.approx(3 / GuideSettings.damping, rel=0.05)


def test_the_error_form_equals_the_classical_transformation_system():
    dmp, force, gdmp = ArcLengthDmp(bow(STEADY), GOAL, 20), 3 * WAY + [20, -20, 0], GuideSettings()
    alpha, beta, reference = gdmp.alpha, gdmp.beta, dmp.reference

    def classical(u, state):
        forcing = reference(u, 2) - alpha * (beta * (GOAL - reference(u)) - reference(u, 1))
        coupling = alpha * beta * force / gdmp.stiffness
        return [*state[3:], *(alpha * (beta * (GOAL - state[:3]) - state[3:]) + forcing + coupling)]

    solution = solve_ivp(classical, (0, 1), [*START, *reference(0, 1)], dense_output=True, rtol=1e-9, atol=1e-11)
    rows = run(dmp, force, 1)
    assert rows[-1, 0] > 0.3
    assert np.abs(solution.sol(rows[:, 0])[:3].T - rows[:, 1:]).max() < 1e-6


def test_the_classical_form_diverges_when_run_backward():
    dmp = ArcLengthDmp(bow(STEADY), GOAL, 20, backward=True)
    run(dmp, 3 * WAY, 2.5)
    rows = run(dmp, -3 * WAY, 1.2)
    assert np.linalg.norm(rows[:, 1:] - dmp.reference(rows[:, 0]), axis=1).max() > 0.1
