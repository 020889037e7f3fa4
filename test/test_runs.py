"""A run is a queue of segments. A new kind of motion needs nothing of the machine or of the supervisor."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support import HOME, arc, line, skill_of

import gdmp_ros as gdmp
from gdmp_ros.control import motions, wire
from gdmp_ros.control.machine import LONGEST_STOP
from gdmp_ros.control.motions import LeaveEvent, Play, Settle, Wait
from gdmp_ros.control.running.motion import Segment
from gdmp_ros.control.states import Mode
from gdmp_ros.control.status import PathStatus, Status
from gdmp_ros.planning.request import Request
from gdmp_ros.sim.operator import Push
from gdmp_ros.sim.rig import Rig


@pytest.fixture(scope="module")
def dwell():
    """The kind of motion that the architecture page adds as its example."""
    page = (Path(__file__).parents[1] / "docs/architecture.md").read_text()
    names = {"__name__": __name__}
    exec(re.search(r"## Adding a kind of motion.*?```python\n(.*?)```", page, re.DOTALL)[1], names)
    return names["Dwell"]


def with_a_dwell(dwell):
    """A rig whose playback dwells for a second before it settles. It has just begun to."""
    rig = Rig()
    rig.play(skill_of(arc()), Request())
    rig.link.replace_tail(rig.machine.run.index + 1, [dwell(1.0), Settle()])
    rig.run(9, until=lambda: rig.machine.mode is Mode.SETTLING)
    return rig


def test_the_architecture_pages_new_kind_of_motion_runs_under_the_supervisor(dwell):
    rig = with_a_dwell(dwell)
    assert 1250 <= len(rig.finish().t) < 2500 and rig.verdict.success


def test_and_it_can_be_paused_and_stopped_and_is_watched(dwell):
    rig = with_a_dwell(dwell)
    rig.machine.pause(True)
    index = rig.machine.run.index
    rig.run(2)
    assert rig.machine.mode is Mode.PAUSED and rig.machine.run.index == index
    rig.finish(Push([25, 0, 0], 0.2))
    rig.finish()
    assert not rig.verdict.success and "play.max_force" in rig.verdict.message


def test_it_crosses_the_wire_only_once_it_is_registered(dwell):
    with pytest.raises(ValueError, match="Dwell"):
        wire.decode(wire.encode([dwell(0.5)]))
    assert wire.decode(wire.encode([dwell(0.5)]), {"Dwell": dwell}) == [dwell(0.5)]


def descendants(kind):
    return {found for child in kind.__subclasses__() for found in (child, *descendants(child))}


def test_every_kind_of_segment_is_registered():
    ours = {kind for kind in descendants(Segment) if kind.__module__.startswith("gdmp_ros")}
    assert ours == set(motions.SEGMENTS)


def waiting_at_an_event():
    rig = Rig()
    plan = rig.play(skill_of(arc()), Request())
    rig.supervisor = None
    rig.link.replace_tail(rig.machine.run.index + 1, [Wait()])
    rig.run(9, until=lambda: rig.machine.at_event)
    return rig, plan


def test_a_tail_that_would_jump_or_undo_the_past_is_refused():
    rig, plan = waiting_at_an_event()
    index = rig.machine.run.index
    with pytest.raises(gdmp.GdmpError, match="does not begin where"):
        rig.link.replace_tail(index + 1, [LeaveEvent(), Play(plan.track), Settle()])
    for first in (0, index, index + 2):
        with pytest.raises(gdmp.GdmpError, match="nothing to change"):
            rig.link.replace_tail(first, [Settle()])
    with pytest.raises(gdmp.GdmpError, match="Nothing follows"):
        rig.link.go_on()
    assert np.ptp(rig.run(0.5).target, axis=0).max() == 0 and rig.machine.at_event


def test_the_tail_of_a_revision_that_came_too_late_is_dropped_with_it():
    rig = Rig()
    plan = rig.play(skill_of(arc()), Request())
    late = plan.revised(arc()[-1] + [0, 0, 0.05], [], PathStatus(row=100))
    rig.run(0.3)
    rig.link.replace_tail(rig.machine.run.index, [late.tail[0], Wait()])
    rig.run(9, until=lambda: rig.machine.idle or rig.machine.at_event)
    assert rig.verdict.success


@pytest.mark.parametrize("guided", [False, True])
def test_a_stop_in_any_segment_reaches_idle(guided):
    skill = skill_of(arc(HOME + [0.03, 0, 0])[:100])
    plan = getattr(Rig(), "plan_guide" if guided else "plan_play")(skill, Request())
    for index in range(-1, len(plan.program.segments)):
        rig = Rig()
        rig.machine.start(plan.program)
        rig.run(9, until=lambda rig=rig, index=index: rig.machine.run.index == index)
        assert rig.machine.run.index == index and rig.machine.running
        rig.machine.stop("Enough.")
        rig.run(LONGEST_STOP, until=lambda rig=rig: rig.machine.idle)
        assert rig.machine.outcome.message.startswith("Enough.")


def test_a_status_crosses_the_wire_and_shows_the_stage_behind_a_pause():
    rig = Rig()
    rig.play(line(), Request())
    rig.machine.pause(True)
    paused = Status.from_json(rig.link.poll()[0].to_json())
    assert (paused.mode, paused.stage, paused.success, paused.run.revisable) == ("paused", "playing", None, True)
    rig.machine.stop("Enough.")
    rig.finish()
    ended = Status.from_json(rig.link.poll()[0].to_json())
    assert (ended.mode, ended.success, ended.run.outcome) == ("idle", False, rig.machine.outcome)
    assert ended.path.s == rig.machine.s and ended.arm.pose == pytest.approx(rig.arm.pose)


def test_planning_further_leaves_a_plan_as_it_was():
    plan = Rig().plan_play(line(), Request(), staged=True)
    finished = plan.finished()
    rows = finished.track.rows.copy()
    revised = finished.revised(finished.goal[:3] + [0.03, 0, 0], [], PathStatus())
    assert plan.unfinished and plan.tail == () and np.array_equal(finished.track.rows, rows)
    assert np.linalg.norm(revised.goal - finished.goal) == pytest.approx(0.03)
    assert np.array_equal(replace(plan).finished().track.rows, rows), "it is a pure function"


@pytest.mark.parametrize(("how", "reverse"), [("play", False), ("play", True), ("guide", False)])
def test_a_blocked_part_names_the_place_along_the_whole_path(how, reverse):
    rig, skill = Rig(), line()
    end = 0.2 if reverse else 0.5
    getattr(rig, how)(skill, Request(part=(0.2, 0.5), reverse=reverse))
    rig.requests.obstacles = (gdmp.Sphere(tuple(skill.path.pose(end)[:3]), 0.02),)
    rig.finish()
    first = end + (0.066 + 0.02 + 0.01) * (1 if reverse else -1)  # the open fingers, the radius and the margin
    assert float(re.search(r"blocked at s = ([\d.]+) m", rig.machine.notice)[1]) == pytest.approx(first, abs=0.005)
