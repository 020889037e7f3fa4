"""The Python client and the gripper over real DDS. test/test_gripping.py has the logic."""

import re
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import HOME, arc, picking
from system import until

import gdmp_ros as gdmp
from gdmp_ros.sim.gripping.cube import PLACE


@pytest.fixture
def arm(system):
    with gdmp.connect(system.namespace, timeout=60) as arm:
        yield arm


def program(system, code):
    """A shell's background jobs inherit a SIGINT that is ignored, and so would this."""
    code = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n" + code.replace(
        "gdmp.connect()", f"gdmp.connect({system.namespace!r}, timeout=60)"
    )
    return subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)


def test_the_readmes_ten_lines_teach_a_pick_and_place_and_replay_it_on_a_moved_cube(system, arm):
    section = (Path(__file__).parents[2] / "README.md").read_text().partition("## Pick and place")[2]
    code = re.search(r"```python\n(.*?)```", section, re.DOTALL)[1]
    assert len([line for line in code.splitlines() if line.strip()]) == 10
    running = program(system, code)
    assert running.wait(240) == 0, running.stdout.read()

    recording = gdmp.read_recording(max((system.folder / "recordings").iterdir()))
    assert recording.gripper[[0, -1]] == pytest.approx(0.08, abs=0.001) and np.nanmax(recording.grip_force) == 40
    assert recording.joints[-1] == pytest.approx(arm.skill("pick").path.marks.postures[-1], abs=0.01)
    taught = arm.skill("pick").path.pose(arm.skill("pick").events[1].s)[:3]
    assert np.linalg.norm(arm.operator("look")[:3] - taught) < 0.002 and taught[:2] == pytest.approx(PLACE, abs=0.003)
    assert {"gripping"} < {state.mode for state in system.states} and arm.state().mode == "idle"


def test_failures_raise_the_librarys_errors(system, arm):
    arm.operator("remove_cube")
    gdmp.save_skill(picking(), system.folder / "picking.json")
    grasp = arm.skill("picking").events[0]
    with pytest.raises(gdmp.GraspError, match="missed") as miss:
        arm.play("picking", via=[(grasp.s, HOME)], part=(grasp.s - 0.2, np.inf))
    assert miss.value.s == pytest.approx(gdmp.adapt(picking().path, via=[(grasp.s, HOME)]).events[0].s)
    with pytest.raises(gdmp.GraspError, match="on nothing"):
        arm.grasp()
    assert arm.release(0.05) == pytest.approx(0.05, abs=0.001) and arm.release() == pytest.approx(0.08, abs=0.001)
    with pytest.raises(gdmp.InfeasibleError) as refusal:
        arm.play("arc", duration=0.05)
    assert "joint" in refusal.value.limit or "translation" in refusal.value.limit
    for call, error, cause in [
        (lambda: arm.play("absent"), gdmp.SkillError, "no skill"),
        (lambda: arm.fit("new", "absent.csv"), gdmp.RecordingError, "does not exist"),
        (lambda: arm.fit("new", tolerence=1), gdmp.GdmpError, "no option 'tolerence'"),
        (lambda: arm.fit("new", basis_count=-1), gdmp.GdmpError, "basis_count is -1"),
        (lambda: arm.play(7), gdmp.GdmpError, "skill is 7"),
        (lambda: arm.play("arc", goal="there"), gdmp.GdmpError, "goal is 'there'"),
        (lambda: arm.play("arc", until_contact=50), gdmp.GdmpError, "below play.max_force"),
        (lambda: arm.release(8), gdmp.GdmpError, "beyond the gripper's"),
        (lambda: gdmp.connect("nobody", timeout=0.1), gdmp.GdmpError, "No generator or teacher or player"),
    ]:
        with pytest.raises(error, match=cause):
            call()


def test_the_state_the_scene_and_obstacles(system, arm):
    state = arm.state()
    assert state.mode == "idle" and state.pose[:3] == pytest.approx(system.position(), abs=0.001)
    assert len(state.joints) == 7 and not state.holding
    until(lambda: arm.state().gripper)
    (file := system.folder / "cell.yaml").write_text("table: {height: -0.1}")
    arm.set_scene(file)
    assert arm.scene() == gdmp.Scene(-0.1)
    arm.set_scene(None)
    arm.set_obstacles([gdmp.Sphere(tuple(arc()[-1]), 0.05)])
    with pytest.raises(gdmp.InfeasibleError, match="blocked"):
        arm.play("arc")
    arm.set_obstacles([])
    assert arm.scene().empty and not arm.play("hop", until_contact=10).touched


@pytest.mark.parametrize(
    ("call", "mode"), [("play('arc', speed=0.1)", "playing"), ("guide('hop'); time.sleep(600)", "guiding")]
)
def test_ctrl_c_stops_the_arm(system, call, mode):
    code = f"import time, gdmp_ros as gdmp\narm = gdmp.connect()\narm.{call}"
    running = program(system.home(), code)
    until(lambda: system.state.mode == mode, 60)
    running.send_signal(signal.SIGINT)
    assert "KeyboardInterrupt" in running.communicate(timeout=60)[0]
    system.catch_up()
    assert system.state.mode == "idle" and "Stopped on request" in system.state.message
    system.assert_smooth_and_at_rest()
