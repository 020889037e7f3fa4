"""The defining property of each minimum-time baseline, and the measurements that judge them."""

import numpy as np
import pytest

from benchmarks import common
from benchmarks.baselines.timed import Score, TimedTask
from benchmarks.baselines.timed_coupled import CoupledDmp
from benchmarks.baselines.timed_reversible import ReversibleDmp
from benchmarks.baselines.timed_weights import optimised_motion
from gdmp_ros import Recording, fit, plan
from gdmp_ros.geometry.path import ease


def arc(pause=0.0, velocity=0.5, acceleration=2.0):
    """A half circle of 0.2 m radius in two strokes of 2 s, with `pause` between them."""
    t = np.arange(0, 4 + pause, 0.001)
    angle = np.pi / 2 * (ease(t / 2) + ease((t - 2 - pause) / 2))
    position = np.column_stack([0.35 + 0.2 * np.sin(angle), 0.2 * np.cos(angle), np.full(len(t), 0.3)])
    return TimedTask(Recording(position, time=t), velocity, acceleration)


def classical(task):
    pytest.importorskip("movement_primitives")
    from benchmarks.baselines.timed_classical import ClassicalDmp

    return ClassicalDmp(task, 50)


def study():
    pytest.importorskip("movement_primitives")
    from benchmarks import compare_timing

    return compare_timing


def test_the_score_of_uniform_circular_motion():
    angle = np.linspace(0, np.pi, 2001)
    motion = np.column_stack([0.35 + 0.2 * np.sin(angle), 0.2 * np.cos(angle), np.full(len(angle), 0.303)])
    score = arc().score(motion)
    assert score.duration == pytest.approx(2)
    assert score.velocity_use == pytest.approx(0.2 * np.pi / 2 / 0.5, rel=1e-4)
    assert score.acceleration_use == pytest.approx(0.2 * (np.pi / 2) ** 2 / 2, rel=1e-4)
    assert score.path_error == pytest.approx(0.003, abs=1e-5)


def test_stopping_short_or_running_backwards_is_a_path_error():
    task = arc()
    assert task.score(task.recording.position[:2000]).path_error > 0.28
    assert task.score(task.recording.position[::-1]).path_error == pytest.approx(0.4, abs=1e-4)


def test_the_classical_dmp_scales_time_uniformly_and_ignores_the_limits():
    task = arc(pause=1)
    dmp = classical(task)
    slow, fast = task.score(dmp.run(4)), task.score(dmp.run(2))
    assert max(slow.path_error, fast.path_error) < 0.002
    assert fast.velocity_use == pytest.approx(2 * slow.velocity_use, rel=0.01)
    assert fast.acceleration_use == pytest.approx(4 * slow.acceleration_use, rel=0.01)
    assert fast.use > 1.5
    assert task.score(dmp.slowed(2)).use == pytest.approx(1, abs=0.005)


def test_temporal_coupling_gives_up_time_to_keep_limits_and_path():
    task = arc(pause=1)
    dmp = classical(task)
    uniform = dmp.slowed(2)
    score = task.score(CoupledDmp(task, uniform).run(2, 10, 4))
    assert 0.99 < score.use < 1.01
    assert score.path_error < 0.002
    assert 2 < score.duration < task.score(uniform).duration


def test_temporal_coupling_is_idle_far_from_the_limits():
    task = arc(velocity=100, acceleration=1000)
    nominal = classical(task).run(3)
    coupled = CoupledDmp(task, nominal).run(3, 10, 16)
    assert abs(len(coupled) - len(nominal)) <= 1
    assert np.abs(coupled[: len(nominal)] - nominal).max() < 1e-4


def test_the_reversible_dmp_retraces_its_path_when_its_phase_runs_back():
    task = arc(pause=1)
    back = ReversibleDmp(task, 80).fastest(bounded_phase=True, reverse=True)
    assert back.u[0] == 1 and back.u[-1] == 0 and np.all(np.diff(back.u) <= 0)
    score = task.score(back.pose[::-1, :3])
    assert score.path_error < 0.001 and score.use < 1.001


def test_a_pause_delays_the_reversible_dmp_only_while_its_phase_is_bounded():
    def durations(task):
        dmp = ReversibleDmp(task, 200)
        ours = plan(fit(task.recording), limits=task.limits)
        return np.array([m.duration for m in (dmp.fastest(bounded_phase=True), dmp.fastest(bounded_phase=False), ours)])

    bounded, free, gdmp = durations(arc(pause=4)) / durations(arc())
    assert bounded > 1.1
    assert free == pytest.approx(1, abs=0.03)
    assert gdmp == pytest.approx(1, abs=0.005)


def test_optimised_weights_give_up_the_path_to_keep_limits_and_time():
    task = arc(pause=1)
    hurried, unhurried = (optimised_motion(task, 40, duration) for duration in (2, 6))
    score = task.score(hurried)
    assert score.duration == pytest.approx(2)
    assert 0.99 < score.use < 1.01
    assert score.path_error > 0.01
    assert np.allclose(hurried[[0, 1, -2, -1]], task.recording.position[[0, 0, -1, -1]], atol=1e-6)
    assert task.score(unhurried).path_error < 0.001


def test_optimised_weights_refuse_an_impossible_duration():
    with pytest.raises(ValueError, match="allow longer"):
        optimised_motion(arc(), 20, 0.5)


def test_marks_follow_from_the_measurements():
    compare = study()
    scores = {
        "DMP": Score(0.001, 0.5, 1.02, 1.0),
        "RDMP": Score(0.001, 1.0, 1.0, 2.0),
        "DMP*P": Score(0.003, 1.0, 1.0, 2.05),
        "GDMP": Score(0.001, 1.0, 1.0, 2.2),
    }
    entries = [compare.Entry(name, "", np.zeros((2, 3)), score) for name, score in scores.items()]
    assert compare.marks(entries) == {
        "DMP": (True, False, True),
        "RDMP": (True, True, True),
        "DMP*P": (False, True, True),
        "GDMP": (True, True, False),
    }
    assert ["differ on time" in row for row in compare.report(entries).splitlines()[2:]] == [False, True, False, True]


@pytest.mark.long
def test_the_comparison_on_the_real_recording(shared, monkeypatch):
    compare = study()
    for name, grid in {
        "BASIS_COUNTS": (80,),
        "SMOOTHINGS": (0.02,),
        "OPTIMISED_COUNTS": (25,),
        "NOMINAL_SHARES": (1.0,),
        "GAMMAS_NOMINAL": (10,),
        "GAMMAS_ACCELERATION": (0.5, 32),
    }.items():
        monkeypatch.setattr(compare, name, grid)
    task = TimedTask(common.published("paper"), 0.85, 3.25)
    measured = compare.marks(compare.compare(task))
    assert {name: measured[name] for name in compare.PAPER_MARKS} == compare.PAPER_MARKS
