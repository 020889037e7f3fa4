"""Teaching and marking contacts through the client. Their logic is tested without ROS."""

import numpy as np
import pytest

import gdmp_ros as gdmp

BOARD = "boxes: [{center: [0.45, 0.0, 0.29], size: [0.1, 0.4, 0.02]}]"


@pytest.mark.long
def test_a_wipe_is_taught_through_a_wrist_sensor_and_marked_again(start, tmp_path):
    (tmp_path / "world.yaml").write_text(BOARD)
    system = start("crisp", wrist_sensor=True, **{"mock.world": str(tmp_path / "world.yaml")})
    with gdmp.connect(system.namespace, timeout=60) as arm:
        system.record("wipe")
        system.operate("wipe", pose=[0.45, -0.12, 0.325], force=[3.0, 12.0], patience=300)
        arm.stop_recording()
        skill = arm.fit("wipe", forces=True)
        (press,) = skill.path.marks.contacts
        u = np.linspace(press.first, press.last, 100)
        y = skill.path.pose_at(u)[:, 1]
        # The simulated operator's own force is up to 0.7 N RMS from the profile that it is asked for.
        assert np.ptp(y) > 0.24 and np.sqrt(np.mean((press.force_at(u)[:, 2] - (3 + 36 * (y + 0.12))) ** 2)) < 1

        marked = arm.edit(
            "line",
            "marked",
            press=[(0, 0.1, 8), (0.15, 0.2, 4), (0.3, np.inf, 0)],
            press_direction=(0.6, 0, -0.8),
            insert=(0.35, 0.003),
        )
        first, second, insertion = marked.path.marks.contacts
        assert first.forces[0] == pytest.approx([4.8, 0, 6.4]) and second.forces[0] == pytest.approx([2.4, 0, 3.2])
        assert insertion.radius == 0.003
        with pytest.raises(gdmp.GdmpError, match="list of stretches"):
            arm.edit("line", "other", press=(0, 0.1, 8))


@pytest.mark.long
def test_the_robots_own_estimate_is_not_recorded(start):
    system = start("crisp")
    with gdmp.connect(system.namespace, timeout=60) as arm:
        system.record("drag")
        system.operate("drag", pose=[0.4, 0.0, 0.45])
        arm.stop_recording()
        with pytest.raises(gdmp.RecordingError, match="own estimate cannot show"):
            arm.fit("drag", forces=True)
