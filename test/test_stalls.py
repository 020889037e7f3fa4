"""A generator that is held up or dies, and targets that are lost."""

import math

import numpy as np
import pytest
from stacks import rig_of, start_of
from support import RATED, arc, distance_to, line, skill_of
from sweeps import crossed, thinned

from benchmarks import stalls
from benchmarks.placements import TABLE
from gdmp_ros.control.states import Mode
from gdmp_ros.planning.request import Request
from gdmp_ros.sim.operator import Push


@pytest.mark.parametrize(
    ("motion", "durations", "every"),
    [
        *(pytest.param(motion, [math.inf], 0.09, id=f"{motion}, dead") for motion in stalls.MOTIONS),
        *(
            pytest.param(motion, [0.02, 0.04, 0.1, 0.3], 0.13, id=f"{motion}, stalled", marks=pytest.mark.long)
            for motion in stalls.MOTIONS
        ),
    ],
)
def test_no_stall_at_full_speed_puts_over_10_n_on_the_table(motion, durations, every):
    """make bench BENCH=stalls looks at many more moments."""
    rig = stalls.begun(motion)
    found = list(stalls.stalls(rig, durations, every))
    assert len(found) >= 10 * len(durations) and [stalled for stalled in found if stalled.force > 10] == []
    assert rig.verdict.success, "the undisturbed run"


@pytest.mark.parametrize(
    "name", thinned(["simulated_loops", "simulated_pick_place", "paper"], quick=["simulated_pick_place"])
)
def test_a_table_that_is_far_below_costs_no_time(taught, name):
    durations = [
        rig_of("crisp", speed=1.0, **world).plan_play(taught(name), Request()).duration
        for world in ({}, {"world": TABLE})
    ]
    assert durations[1] <= 1.01 * durations[0]


def test_a_timing_that_was_asked_for_is_kept_near_a_solid_with_a_warning():
    rig, skill = rig_of("crisp", speed=1.0, world=TABLE), stalls.low_swoop()
    hurried, leisurely = (rig.plan_play(skill, Request(duration=duration)) for duration in (1.3, 4.0))
    assert hurried.duration == pytest.approx(1.3) and "stall" in " ".join(hurried.warnings)
    assert not leisurely.warnings


def disturbed(speed, disturb):
    """The verdict, and the true distance from the path and share of the joints' speed limit."""
    skill, speeds = skill_of(arc()), []
    rig = rig_of("crisp", speed=speed)
    rig.play(skill, Request())
    rig.run(9, until=lambda: rig.machine.s > 0.17)
    during = disturb(rig)
    log = rig.run(20, until=lambda: speeds.append(rig.arm.dq) or rig.supervisor.done)
    assert rig.supervisor.done
    strayed = distance_to(skill.path, np.vstack([during.measured, log.measured])).max()
    return rig, strayed, (np.abs(speeds) / RATED["joints"]["velocity"]).max()


@pytest.mark.parametrize(("speed", "duration"), crossed([1.0, 0.5, 0.25], [0.3, 0.1, 0.03, 0.01], hardest=[(1.0, 0.3)]))
def test_after_a_stall_the_run_goes_on_within_its_margin_or_fails(speed, duration):
    rig, strayed, joint_speed = disturbed(speed, lambda rig: rig.stall(duration) or rig.run(duration))
    assert rig.supervisor.meter.figures().distance == pytest.approx(strayed, abs=0.0005), "the stall itself counts"
    assert rig.verdict.success == (strayed <= 0.01 and joint_speed <= 1.05), rig.verdict.message
    assert rig.verdict.success or speed == 1.0
    assert strayed < 0.03 and ("held up" in rig.verdict.message) == (duration > 0.02)


@pytest.mark.parametrize("speed", [1.0, 0.25])
def test_lost_targets_are_no_success_if_the_arm_strays(speed):
    def lose(rig):
        rig.silent.add("targets")
        log = rig.run(0.1)
        rig.silent.clear()
        return log

    rig, strayed, joint_speed = disturbed(speed, lose)
    assert rig.verdict.success == (speed < 1) == (strayed <= 0.01 and joint_speed <= 1.05) and strayed < 0.03


def test_a_guided_arm_is_braked_after_a_stall_and_can_then_be_pushed_on():
    rig, push = rig_of("crisp", speed=1.0, q=start_of(line())), Push([0, 8, 0], 9)
    rig.guide(line(), Request())
    rig.run(0.5, push)
    rig.stall(0.2)
    rig.run(0.2, push)
    log = rig.run(0.8, push)
    assert log.s_dot.min() < 0.002 and log.s_dot[-1] > 0.2 and rig.machine.mode is Mode.GUIDING
    assert distance_to(line().path, log.measured).max() < 0.01
