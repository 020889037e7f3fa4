"""Runs that end during a gripper event, through Franka's actions and through GripperCommand."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger
from support import HOME, polyline
from system import until

import gdmp_ros as gdmp
from gdmp_ros.msg import GripperState

ON_THE_TABLE = [HOME[0], 0.0, HOME[2] - 0.05]
# The fingers take seconds, so that a busy machine still finds them closing.
SLOW = {"gripper.speed": 0.02}


def with_a_cube(start, tmp_path, preset, **parameters):
    """On a table just below the arm's home. The skill "lift" goes down to it, grasps it, and comes up."""
    (scene := tmp_path / "cell.yaml").write_text(
        f"boxes: [{{center: [{HOME[0] + 0.05}, 0, {HOME[2] - 0.08}], size: [0.14, 0.2, 0.02]}}]"
    )
    system = start(preset, scene_file=str(scene), **parameters)
    position = polyline(HOME - [0, 0, 0.03], ON_THE_TABLE, HOME - [0, 0, 0.03])
    recording = gdmp.Recording(
        position, gripper=np.where(np.arange(len(position)) < position[:, 2].argmin(), 0.08, 0.04)
    )
    gdmp.save_skill(gdmp.fit(recording, frame=system.settings.base_frame), system.folder / "lift.json")
    system.operate("put_cube", pose=ON_THE_TABLE)
    return system, system.client.listen(GripperState, "gripper_state")


def closing(hands):
    seen = len(hands)
    until(lambda: any(0.045 < hand.width < 0.078 for hand in hands[seen:]), 60)


def test_a_cancel_a_stop_and_a_killed_player_each_leave_frankas_grasp_alone(start, tmp_path):
    system, hands = with_a_cube(start, tmp_path, "crisp", **SLOW)
    with gdmp.connect(system.namespace) as arm, ThreadPoolExecutor() as pool:
        for ending in ("cancel", "stop"):
            handle = system.client.send(skill="lift")
            closing(hands)
            handle.cancel_goal_async() if ending == "cancel" else system.do(Trigger, "stop")
            result = system.client.result(handle, 30)
            assert (result.success, result.failure.kind) == (False, "MotionError") and result.s == pytest.approx(
                0.02, abs=0.001
            )
            until(lambda: hands[-1].holding)
            assert hands[-1].width == pytest.approx(0.04, abs=0.001)
            if ending == "stop":
                arm.play("lift", part=(result.s, np.inf))
                assert arm.operator("look")[2] > ON_THE_TABLE[2] + 0.015
                arm.play("lift", part=(result.s, np.inf), reverse=True)
            arm.release()

        playing = pool.submit(arm.play, "lift")
        closing(hands)
        system.nodes.processes["player"].kill()
        with pytest.raises(gdmp.MotionError, match="player went silent"):
            playing.result(60)
        system.assert_smooth_and_at_rest()
        fingers = system.client.listen(JointState, "/panda_gripper/joint_states", reliable=False)
        until(lambda: fingers and sum(fingers[-1].position) < 0.0401)


def test_a_gripper_command_grasps_and_one_that_is_not_answered_in_time_ends_the_run(start, tmp_path):
    command = {"gripper.interface": "gripper_command", "gripper.name": "hand/command"}
    system, hands = with_a_cube(start, tmp_path, "mock", **command)
    with gdmp.connect(system.namespace) as arm:
        arm.play("lift")
        assert arm.operator("look")[2] > ON_THE_TABLE[2] + 0.015 and arm.state().holding
        arm.operator("hang_gripper")
        with pytest.raises(gdmp.GripperError, match="no answer in 5 s"):
            arm.play("lift", reverse=True)
        assert arm.state().mode == "idle" and hands[-1].width == pytest.approx(0.04, abs=0.001)
