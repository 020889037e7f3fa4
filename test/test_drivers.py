"""Where the real drivers behave otherwise than one would expect: faults of an FR3, reflexes, switches and gains."""

from dataclasses import replace

import numpy as np
import pytest
import yaml
from stacks import CONFIG, CRISP, put, rig_of, settings_of, strayed, succeeds
from support import arc, line, skill_of

import gdmp_ros as gdmp
from gdmp_ros.nodes.bringup import presets
from gdmp_ros.planning.request import Request
from gdmp_ros.sim import stacks
from gdmp_ros.sim.operator import Push
from gdmp_ros.sim.rig import Rig
from gdmp_ros.stack.modes import RobotMode

SENSOR = "force_torque_sensor_broadcaster"
MULTIPANDA, MAYR = "custom_cartesian_impedance_controller", "CartesianImpedance_trajectory_controller"


def fr3(humble):
    """With a wrist sensor's broadcaster under the same manager."""
    settings = settings_of("franka_ros2", speed=0.5)
    stack = stacks.real("franka_ros2", presets.controller_parameters("franka_ros2", CONFIG))
    sensor = stacks.Plugin("force_torque_sensor_broadcaster/ForceTorqueSensorBroadcaster", on_arm=False)
    stack = replace(stack, humble=humble, plugins={**stack.plugins, SENSOR: sensor})
    options = {"teaching": settings.teaching, "robot": settings.load_robot, "wrench_topic": settings.topics.wrench}
    rig = Rig(settings, settings.mock, stack=stack, **options)
    rig.run(0.1)
    return rig


def active(rig):
    return {controller.name for controller in rig.arm.controllers() if controller.active}


@pytest.mark.parametrize("humble", [True, False])
def test_an_fr3s_reflex_is_recognised_and_recovered_though_controllers_stay_active(humble):
    rig = fr3(humble)
    rig.play(skill_of(arc()), Request())
    rig.run(0.5)
    rig.run(0.02, Push([0, 0, 25], 1))
    assert len(rig.finish().t) < 1500 and not rig.verdict.success
    assert (CRISP in active(rig)) == humble and SENSOR in active(rig)
    assert not humble or rig.arm.report().mode is RobotMode.MOVE
    assert "recover" in rig.session.diagnose(rig.verdict.message)
    for request in (lambda: rig.play(line(), Request()), rig.switcher.start_teaching):
        with pytest.raises(gdmp.GdmpError, match="recover"):
            request()
    pose = np.array(rig.arm.pose[:3])
    assert "cartesian_reflex" in rig.switcher.recover()
    assert np.linalg.norm(rig.arm.pose[:3] - pose) < 1e-4 and strayed(rig) < 1e-4
    succeeds(rig, skill_of(arc()))


@pytest.mark.parametrize("teaching", [False, True])
def test_under_humble_recover_does_not_go_back_to_the_pose_that_the_broadcaster_kept_repeating(teaching):
    rig = fr3(humble=True)
    if teaching:
        rig.switcher.start_teaching()
    rig.arm.press_stop_button(True)
    put(rig, rig.arm.q + 0.3)
    assert np.linalg.norm(np.subtract(rig.arm.reported_pose, rig.arm.pose)[:3]) > 0.1
    with pytest.raises(gdmp.GdmpError, match="stop button"):
        rig.switcher.recover()
    rig.arm.press_stop_button(False)
    pose = np.array(rig.arm.pose[:3])
    rig.switcher.recover()
    assert np.linalg.norm(rig.arm.pose[:3] - pose) < 1e-4 and strayed(rig) < 1e-4 and rig.arm.mode is RobotMode.MOVE


def test_under_humble_the_hardware_tells_of_a_fault_where_the_mode_cannot_be_read():
    rig = fr3(humble=True)
    rig.silent.add("mode")
    rig.arm.trip("joint_reflex")
    rig.run(0.5)
    with pytest.raises(gdmp.GdmpError, match="FrankaHardwareInterface is unconfigured.*recover"):
        rig.play(line(), Request())


def test_under_humble_a_guidance_ends_when_the_robots_clock_stands_still():
    rig = fr3(humble=True)
    rig.guide(line(), Request())
    rig.arm.trip("joint_reflex")
    rig.run(3, until=lambda: rig.machine.idle)
    assert rig.machine.idle and "repeats the robot's last state" in rig.machine.outcome.message


def reflex_under(wrench, joints=None):
    """The errors of an arm that this load, in base axes, meets all at once."""
    rig = rig_of("crisp", q=joints, mock__joints="ideal")
    rig.arm.step(np.array(wrench, dtype=float))
    return rig.arm.report().errors


def test_the_reflex_goes_by_the_bases_axes_whichever_way_the_tool_is_turned():
    turned = gdmp.load_robot().home + [0, 0, 0, 0, 0, 0, np.pi / 4]
    assert reflex_under([22, 0, 0, 0, 0, 0], turned) == ("cartesian_reflex",), "15.6 N along two of the tool's axes"
    assert reflex_under([17, 17, 0, 0, 0, 0], turned) == (), "24 N along one of them"


def test_the_reflex_also_goes_by_the_joints_torques():
    assert reflex_under([0, 0, 0, 0, 0, 11.5]) == ()
    assert reflex_under([0, 0, 0, 0, 0, 12.5]) == ("joint_reflex",)


@pytest.mark.parametrize(
    ("error", "remedy"),
    [
        ("cartesian_reflex", "Clear the way"),
        ("power_limit_violation", "too much power, so lower the speed"),
        ("joint_velocity_violation", "too fast"),
        ("communication_constraints_violation", "network"),
        ("start_elbow_sign_inconsistent", "Desk"),
    ],
)
def test_a_fault_is_named_with_its_own_remedy(error, remedy):
    rig = rig_of("crisp")
    rig.play(line(), Request())
    rig.arm.trip(error)
    rig.finish()
    message = rig.verdict.message
    assert error in message and remedy in message and "recover" in message
    assert ("Clear the way" in message) == (error == "cartesian_reflex")


def test_a_refused_switch_gives_the_managers_reason():
    rig = rig_of("crisp")
    switch = rig.arm.switch
    rig.arm.switch = lambda on, off: switch(on, [])  # as if another controller had claimed the joints meanwhile
    with pytest.raises(gdmp.GdmpError, match="refused to start gravity_compensation.*It said: The joints are claimed"):
        rig.switcher.start_teaching()


@pytest.mark.parametrize(
    ("preset", "name", "softer"),
    [
        ("multipanda", MULTIPANDA, {"pos_stiff": 1200.0}),
        ("mayr", MAYR, {f"stiffness.translation.{axis}": 1200.0 for axis in "xyz"}),
    ],
)
def test_gains_that_the_controller_has_not_read_are_not_shaped_for(preset, name, softer):
    rig = rig_of(preset, mock__joints="ideal")

    def stiffness():
        before = rig.arm.pose[2]
        rig.run(2.0, Push([0, 0, 10], 9))
        deflection = rig.arm.pose[2] - before
        rig.run(1.0)
        return 10 / deflection

    assert rig.switcher.note_gains()
    rig.arm.set_parameters(name, softer)
    assert stiffness() == pytest.approx(2000, rel=0.1)
    with pytest.raises(gdmp.GdmpError, match="reads them only when it is configured. Call recover"):
        rig.plan_play(line(), Request())
    rig.switcher.recover()
    assert stiffness() == pytest.approx(1200, rel=0.1)
    rig.plan_play(line(), Request())
    assert rig.workcell.controller.stiffness == 1200


def test_the_controller_that_users_build_is_the_one_that_the_docs_vouch_for():
    pinned = yaml.safe_load((CONFIG.parent / "franka.repos").read_text())["repositories"]["crisp_controllers"]
    assert f"--branch {pinned['version']} {pinned['url']}" in (CONFIG.parent / "docs/real-robot.md").read_text()
