"""Poses in other frames, on the nodes. The wheels have no tf2, so most of this runs only where that is installed."""

from importlib.util import find_spec

import numpy as np
import pinocchio as pin
import pytest
from geometry_msgs.msg import TransformStamped
from support import HOME, arc, polyline, skill_of
from system import until

import gdmp_ros as gdmp
from gdmp_ros.nodes.common.slots import LATCHED

HAS_TF2 = find_spec("tf2_ros") is not None
needs_tf2 = pytest.mark.skipif(not HAS_TF2, reason="needs tf2_ros, which the ROS 2 wheels lack")
CAMERA = pin.SE3(pin.rpy.rpyToMatrix(2.5, 0.2, 1.4), np.array([0.9, -0.3, 0.7]))
NEARBY = HOME + [0.03, 0.02, -0.01]


def seen(values):
    """A position or a pose, as the camera sees it."""
    if len(values) == 3:
        return CAMERA.actInv(np.array(values, dtype=float)).tolist()
    return pin.SE3ToXYZQUAT(CAMERA.actInv(pin.XYZQUATToSE3(np.array(values, dtype=float)))).tolist()


def publisher_of(system, frame, static):
    """A function that publishes the camera's place under that name, stamped that many seconds ago."""
    from tf2_msgs.msg import TFMessage

    publisher = system.client.node.create_publisher(TFMessage, *(("/tf_static", LATCHED) if static else ("/tf", 10)))
    until(publisher.get_subscription_count)

    def publish(ago=0):
        message = TransformStamped(child_frame_id=frame)
        message.header.frame_id = "panda_link0"
        message.header.stamp.sec = system.state.header.stamp.sec - ago
        message.header.stamp.nanosec = system.state.header.stamp.nanosec
        p, q = message.transform.translation, message.transform.rotation
        p.x, p.y, p.z, q.x, q.y, q.z, q.w = pin.SE3ToXYZQUAT(CAMERA).tolist()
        publisher.publish(TFMessage(transforms=[message]))

    return publish


def test_another_label_of_the_base_blocks_nothing(start):
    """The mock of crisp's stack labels its pose `base`."""
    system = start("crisp", base_frame="panda_link0", speed=1.0)
    gdmp.save_skill(skill_of(arc()[:100], frame="base"), system.folder / "theirs.json")
    with gdmp.connect(system.namespace) as arm:
        arm.set_obstacles([gdmp.Sphere((0.0, 0.7, 0.1), 0.05)], frame="base")
        arm.play("theirs", goal=NEARBY, frame="base")
        assert np.linalg.norm(system.position() - NEARBY) < 0.005
        assert not [finding for finding in arm.doctor() if finding.level == "FAULT"]


def test_a_frame_that_cannot_be_resolved_or_is_not_used_is_refused_by_name(start):
    system = start()
    unresolved = "frame 'nowhere'.*" + ("no transform" if HAS_TF2 else "cannot import tf2_ros")
    with gdmp.connect(system.namespace) as arm:
        for request in (
            lambda: arm.play("hop", goal=NEARBY, frame="nowhere"),
            lambda: arm.guide("hop", start=NEARBY, frame="nowhere"),
            lambda: arm.play("arc", via=[(0.1, NEARBY, "nowhere")]),
            lambda: arm.run([gdmp.Step("hop"), gdmp.Step("hop", goal=NEARBY, frame="nowhere")]),
            lambda: arm.move(NEARBY, frame="nowhere"),
            lambda: arm.set_goal(NEARBY, frame="nowhere"),
        ):
            with pytest.raises(gdmp.GdmpError, match=unresolved):
                request()
        with pytest.raises(gdmp.GdmpError, match="no pose is given in it"):
            arm.play("hop", frame="nowhere")
        with pytest.raises(gdmp.GdmpError, match="joints, which are in no frame"):
            arm.move(joints=gdmp.load_robot().home, frame="nowhere")
        arm.set_obstacles([gdmp.Sphere((0.0, 0.7, 0.1), 0.05)], frame="nowhere")
        until(lambda: "obstacle is in the frame 'nowhere'" in system.play(skill="hop", duration=0.001).message)
        assert not system.targets


@needs_tf2
def test_a_grasp_in_a_cameras_frame_lands_within_a_millimetre(start, tmp_path):
    taught = HOME - [0, 0, 0.05]
    (scene := tmp_path / "cell.yaml").write_text(
        f"boxes: [{{center: [{HOME[0] + 0.05}, 0, {HOME[2] - 0.08}], size: [0.14, 0.2, 0.02]}}]"
    )
    system = start(scene_file=str(scene))
    position = polyline(HOME, taught, HOME)
    opening = np.where(np.arange(len(position)) < position[:, 2].argmin(), 0.08, 0.04)
    skill = gdmp.fit(gdmp.Recording(position, np.tile([1.0, 0, 0, 0], (len(position), 1)), gripper=opening))
    gdmp.save_skill(skill, system.folder / "lift.json")
    publisher_of(system, "camera", static=True)()
    with gdmp.connect(system.namespace) as arm:
        cube = arm.operator("put_cube", pose=[*(taught + [0.05, 0.03, 0]), np.cos(0.15), np.sin(0.15), 0, 0])
        via = [(skill.events[0].s, seen(cube))]
        moved = gdmp.adapt(skill.path, via=[(skill.events[0].s, cube)]).events[0].s
        arm.play("lift", via=via, part=(0, moved), frame="camera")
        error = np.linalg.norm(system.position() - cube[:3])
        print(f"The tool is {error * 1e3:.2f} mm from the cube's pose.")
        assert arm.state().holding and error < 0.001


@needs_tf2
def test_steps_moved_goals_and_obstacles_are_resolved_too(start):
    system = start()
    publisher_of(system, "camera", static=True)()
    with gdmp.connect(system.namespace) as arm:
        arm.run(
            [gdmp.Move(seen(HOME + [0, 0, 0.02]), frame="camera"), gdmp.Step("hop", goal=seen(NEARBY), frame="camera")]
        )
        assert np.linalg.norm(system.position() - NEARBY) < 0.001

        handle, goal = system.crawl(), arc()[-1] + [0, 0, 0.03]
        arm.set_goal(seen(goal), frame="camera")
        arm.set_speed(1.0)
        assert system.client.result(handle).success and np.linalg.norm(system.position() - goal) < 0.002

        arm.set_obstacles([gdmp.Sphere(tuple(seen(HOME)), 0.03)], frame="camera")
        until(lambda: "obstacle" in system.play(skill="hop", duration=0.001).message)
        assert "frame" not in system.play(skill="hop").message


@needs_tf2
def test_a_moving_frame_counts_only_while_it_is_published(start):
    system = start()
    publish = publisher_of(system, "hand_camera", static=False)
    until(lambda: system.state.header.stamp.sec > 3)
    publish(ago=2)
    with gdmp.connect(system.namespace) as arm:
        with pytest.raises(gdmp.GdmpError, match="frame 'hand_camera'.*stale"):
            arm.move(seen(NEARBY), frame="hand_camera")
        system.client.node.create_timer(0.05, publish)
        arm.move(seen(NEARBY), frame="hand_camera")
        assert np.linalg.norm(system.position() - NEARBY) < 0.001
