"""A motion that is broken on purpose gets no bad target past the last guard, and the arm comes to rest on its path."""

import ast
import math
from pathlib import Path

import numpy as np
import pytest
from stacks import rig_of, start_of
from support import arc, circle, distance_to, line, skill_of
from sweeps import crossed

import gdmp_ros
from gdmp_ros.control.guiding.guidance import Guidance
from gdmp_ros.control.machine import Machine
from gdmp_ros.control.playing.playback import Playback
from gdmp_ros.control.states import Mode
from gdmp_ros.control.stopping.give_way import GiveWay
from gdmp_ros.planning.request import Request
from gdmp_ros.sim.operator import Push


def lowered(pose, depth):
    return (pose[0], pose[1], pose[2] - depth, *pose[3:])


def jump(motion, ticks):
    motion.target = lowered(motion.target, 0.02)


def runaway(motion, ticks):
    """Of the shaped target alone, at a speed that is within the limits."""
    motion.target = lowered(motion.target, 0.0003 * ticks)


def runaway_of_both(motion, ticks):
    motion.target, motion.intended = (lowered(pose, 1e-6 * ticks**2) for pose in (motion.target, motion.intended))


def not_a_number(motion, ticks):
    motion.target = motion.intended = (math.nan,) * 7
    motion.s = math.nan


def exception(motion, ticks):
    raise ZeroDivisionError("on purpose")


REASONS = {
    jump: "jumps by",
    runaway: "from the path that was verified",
    runaway_of_both: "from the path that was verified",
    not_a_number: "not finite",
    exception: "ZeroDivisionError: on purpose",
}


def break_steps(monkeypatch, kind, fault):
    step, ticks = kind.step, iter(range(10**6))

    def broken(motion, *arguments, **options):
        step(motion, *arguments, **options)
        fault(motion, next(ticks))

    monkeypatch.setattr(kind, "step", broken)


def moving(how):
    """A rig in mid-motion, and the path."""
    skill = line() if how == "guided" else skill_of(arc())
    rig = rig_of("crisp", speed=0.25 if how == "slow" else 1.0, q=start_of(skill, "crisp"))
    (rig.guide if how == "guided" else rig.play)(skill, Request())
    rig.run(9, Push([0, 8 * (how == "guided"), 0], 9), until=lambda: rig.machine.s > 0.15)
    return rig, skill.path


def assert_fails_at_rest_near(rig, path, reason):
    log = rig.run(5, until=lambda: rig.supervisor.done)
    rest = rig.run(0.5)
    assert rig.machine.mode is Mode.IDLE and not rig.machine.outcome.success and reason in rig.machine.outcome.message
    assert np.isfinite(log.target).all() and np.linalg.norm(np.diff(log.target[:, :3], axis=0), axis=1).max() < 0.003
    assert distance_to(path, rest.measured).max() < 0.03 and np.ptp(rest.measured[:, :3], axis=0).max() < 0.002
    assert 0 <= rig.machine.s <= path.length
    return log


@pytest.mark.parametrize(("fault", "how"), crossed(list(REASONS), ["fast", "slow", "guided"]))
def test_a_broken_motion_publishes_no_bad_target_and_fails_with_the_reason(monkeypatch, fault, how):
    rig, path = moving(how)
    legitimate = distance_to(path, [rig.arm.target[:3]])[0]
    break_steps(monkeypatch, Guidance if how == "guided" else Playback, fault)
    log = assert_fails_at_rest_near(rig, path, REASONS[fault])
    assert distance_to(path, log.target).max() < legitimate + 0.03
    assert distance_to(path, log.measured).max() < 0.03
    assert how == "guided" or not rig.verdict.success


def test_a_step_that_always_raises_ends_the_run_and_the_next_one_works(monkeypatch):
    rig, path = moving("fast")
    with monkeypatch.context() as patch:
        break_steps(patch, Machine, exception)
        assert_fails_at_rest_near(rig, path, "on purpose")
    rig.play(skill_of(arc()), Request(part=(rig.supervisor.place(), np.inf)))
    rig.finish()
    assert rig.verdict.success


def test_giving_way_is_guarded_too(monkeypatch):
    rig, path = moving("slow")
    break_steps(monkeypatch, GiveWay, lambda giving, ticks: setattr(giving, "target", lowered(giving.target, 0.001)))
    rig.link.stop("Enough.")
    assert_fails_at_rest_near(rig, path, "last guard")


@pytest.mark.parametrize(("change", "reason"), [(0.5, "moves a joint"), (0.002, "a posture"), (math.nan, "not finite")])
def test_a_bad_posture_is_not_published(monkeypatch, change, reason):
    rig, path = moving("slow")
    elbow = rig.arm.posture[2]
    break_steps(monkeypatch, Playback, lambda motion, n: motion.posture.__setitem__(2, motion.posture[2] + change * n))
    assert_fails_at_rest_near(rig, path, reason)
    assert abs(rig.arm.posture[2] - elbow) < 0.3


def test_hard_braking_of_a_sound_motion_is_no_alarm():
    """With no posture control, this arm strays from the laps at full speed, and is braked with a shaped target."""
    rig = rig_of("multipanda", q=start_of(circle(), "multipanda"), speed=1.0)
    rig.play(circle(), Request(repeat=10))
    rig.finish()
    assert "left the path" in rig.verdict.message and "last guard" not in rig.verdict.message


def test_the_guard_imports_nothing_that_makes_targets():
    files = list((Path(gdmp_ros.__file__).parent / "control/guard").glob("*.py"))
    used = {n.module for f in files for n in ast.walk(ast.parse(f.read_text())) if isinstance(n, ast.ImportFrom)}
    ours = {name for name in used if name.startswith("gdmp_ros") and not name.startswith("gdmp_ros.control.guard.")}
    assert ours == {"gdmp_ros.control.tables", "gdmp_ros.control.settings"}, "only the tables and the settings"
