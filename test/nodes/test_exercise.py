"""Editing, laps, assistance and logs through the client. Their logic is tested in simulated time."""

import numpy as np
import pytest
from support import circling, dense, dented_line, distance_to, skill_of
from system import until

import gdmp_ros as gdmp


@pytest.fixture
def arm(system):
    with gdmp.connect(system.namespace, timeout=60) as arm:
        yield arm


def test_a_dent_is_mended_by_playing_to_it_and_teaching_that_stretch_again(system, arm):
    dented = skill_of(dented_line(0.028))
    gdmp.save_skill(dented, system.folder / "dented.json")
    before = (system.folder / "dented.json").read_text()
    arm.play("dented", part=(0, 0.13))
    system.record("stretch")
    arm.operator("drag", pose=[0.45, 0.07, 0.35])
    arm.stop_recording()
    mended = arm.edit("dented", "mended", replace="stretch")

    position = dense(mended.path)[:, :3]
    assert np.linalg.norm(position[:, [0, 2]] - [0.45, 0.35], axis=1).max() < 0.002
    assert distance_to(dented.path, position[np.abs(position[:, 1]) > 0.075]).max() < 1e-4
    assert (system.folder / "dented.json").read_text() == before
    assert arm.play("mended").final_error < 0.002
    for output, reason in (("dented", "also an input"), ("mended", "overwrite")):
        with pytest.raises(gdmp.SkillError, match=reason):
            arm.edit("dented", output, keep=(0, 0.1))


@pytest.fixture
def loop(system, arm):
    laps = circling(2)
    file = system.folder / "laps.csv"
    np.savetxt(file, np.column_stack([laps.time, laps.position]), delimiter=",", header="t,x,y,z")
    return arm.fit("loop", file, loop=True, overwrite=True)


def test_laps_are_played_and_logged(system, arm, loop):
    played = arm.play("loop", repeat=3, speed=0.6, log="laps")
    figures = gdmp.report(system.folder / "logs/laps")
    assert loop.closed and figures["completed_laps"] == 3 and max(state.lap for state in system.states) == 2
    assert figures["time"] == pytest.approx(played.duration, rel=0.1) and 0 < figures["max_tracking_error"] < 0.01
    with pytest.raises(gdmp.GdmpError, match="Only a closed skill"):
        arm.play("arc", repeat=2)
    with pytest.raises(gdmp.GdmpError, match="exists"):
        arm.play("loop", log="laps")


def test_assistance_takes_the_arm_round_until_it_is_taken_away(system, arm, loop):
    arm.guide("loop", assist=4, log="helped")
    until(lambda: arm.state().lap == 2 and arm.state().s > 0.1)
    assert arm.state().assist == 4
    arm.set_assist(0)
    until(lambda: system.state.assist == 0 and abs(system.state.s_dot) < 1e-3)
    arm.stop()
    until((system.folder / "logs/helped/metadata.yaml").exists)
    figures = gdmp.report(system.folder / "logs/helped")
    assert figures["laps"][0]["assist_work"] == pytest.approx(4 * 0.6, rel=0.05)


@pytest.mark.parametrize("repeat", [0, 2])
def test_the_simulated_operator_goes_once_round_a_closed_rail(system, arm, loop, repeat):
    arm.guide("loop", repeat=repeat)
    for task, laps in (("forward", 1), ("forward", 2), ("back", 1)):
        arm.operator(task)
        state = arm.state()
        assert state.lap + state.s / loop.path.length == pytest.approx(laps, abs=0.1)
    arm.stop()
