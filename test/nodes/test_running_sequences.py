"""The run action and the client's run and move, on the real nodes with the example world."""

import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support import HOME
from system import until

import gdmp_ros as gdmp
from benchmarks import palletising as cell
from gdmp_ros.action import Run
from gdmp_ros.msg import Step as StepMessage

ROOT = Path(__file__).parents[2]
FILES = {
    "mock.world": str(ROOT / "config/worlds/palletising.yaml"),
    "scene_file": str(ROOT / "config/scenes/palletising.yaml"),
}
PICK = gdmp.Step("pick", start=[0.43, -0.3, 0.14], scaling="rigid", held=gdmp.Held(size=cell.CUBE))
PLACE = gdmp.Step("place", start=[0.43, 0.27, 0.14], scaling="rigid")


def started(start, **parameters):
    system = start("crisp", speed=1.0, **FILES, **parameters)
    for name, skill in cell.taught()._asdict().items():
        gdmp.save_skill(replace(skill, frame=system.settings.base_frame), system.folder / f"{name}.json")
    return system


def places(system):
    return np.reshape(system.operate("look").object_poses, (-1, 7))[:, :3]


@pytest.mark.long
@pytest.mark.parametrize("engine", ["mujoco", "gazebo"])
def test_the_manuals_example_palletises_six_parts(request, start, monkeypatch, engine):
    if engine == "gazebo":
        request.getfixturevalue("gazebo")
    system = started(start, **{"mock.engine": engine})
    connect = gdmp.connect
    monkeypatch.setattr(gdmp, "connect", lambda: connect(system.namespace), raising=False)
    with gdmp.connect() as arm:
        arm.calibrate()
    exec(re.search(r"```python\n(.*?)```", (ROOT / "docs/sequences.md").read_text(), re.DOTALL)[1], {})
    assert places(system) == pytest.approx(np.array(cell.GRID), abs=0.002)


def test_a_sequence_fails_by_step_is_resumed_and_is_logged(start):
    system = started(start)
    with gdmp.connect(system.namespace) as arm, ThreadPoolExecutor() as pool:
        bar = replace(PICK, held=gdmp.Held(size=(0.2, 0.04, 0.04)))
        with pytest.raises(gdmp.InfeasibleError, match="the held object") as refusal:
            arm.run([bar, PLACE])
        assert refusal.value.step == 1 and not system.targets
        with pytest.raises(gdmp.SkillError, match=r"steps\[1\]") as refusal:
            arm.run([PICK, gdmp.Step("absent")])
        assert refusal.value.step == 1

        with pytest.raises(gdmp.MotionError, match=r"To resume, run steps\[1:\]") as failure:
            arm.run([PICK, gdmp.Move([1.2, 0, 0.3]), PLACE])
        assert failure.value.step == 1 and arm.state().holding

        moving = pool.submit(arm.move, HOME, speed=0.02)
        until(lambda: system.state.mode == "playing")
        with pytest.raises(gdmp.GdmpError, match="gripper is in use"):
            arm.release()
        arm.stop()
        with pytest.raises(gdmp.MotionError, match=r"on the way to steps\[0\]"):
            moving.result(60)

        played = arm.run([PLACE, gdmp.Move(joints=gdmp.load_robot().home)], speed=0.7, log="task")
        assert played.final_error < 0.005 and 1 < played.duration < 10
        assert places(system)[0] == pytest.approx(cell.GRID[0], abs=0.003)
        assert gdmp.report(re.search(r"Logged to (.*)\.$", played.message)[1])


def test_the_action_gives_its_step_as_feedback_can_be_cancelled_and_refuses_a_step_that_is_two_things(start):
    system = started(start)
    action, heard = system.client.action("run"), []

    def sent(*steps):
        goal = action.send_goal_async(Run.Goal(steps=steps), lambda message: heard.append(message.feedback))
        until(goal.done)
        return goal.result()

    for steps, step, said in (
        ((), -1, "one or more steps"),
        ((StepMessage(),), 0, "either to a pose or to joints"),
        ((StepMessage(skill="pick", pose=[0.4, 0.0, 0.3]),), 0, "Make it two steps"),
        ((StepMessage(pose=[0.4, 0.0, 0.3], reverse=True),), 0, "takes no reverse"),
    ):
        result = system.client.result(sent(*steps))
        assert (result.success, result.step) == (False, step) and said in result.message

    handle = sent(StepMessage(pose=[0.45, -0.2, 0.45]), StepMessage(skill="line", speed=0.02))
    until(lambda: heard and heard[-1].step == 1)
    handle.cancel_goal_async()
    result = system.client.result(handle)
    assert (result.success, result.step) == (False, 1) and "Cancelled." in result.message
    assert [message.progress for message in heard] == sorted(message.progress for message in heard)
    system.assert_smooth_and_at_rest()
