"""The calibrate service over real DDS. test/test_calibration.py has the identification itself."""

import pytest
from std_srvs.srv import Trigger
from system import until

from gdmp_ros.formats.calibration_file import CalibrationFile
from gdmp_ros.srv import Calibrate


@pytest.mark.long
def test_calibrate_can_be_stopped_and_stores_only_what_it_says(start):
    system = start()
    file = system.folder / "calibration.mock.yaml"
    system.wait_for(Calibrate, "calibrate")
    stopped = system.client.service(Calibrate, "calibrate").call_async(Calibrate.Request())
    until(lambda: system.state.mode == "playing" and system.state.s > 0.005)
    assert "busy" in system.play(skill="hop").message
    system.do(Trigger, "stop")
    until(stopped.done)
    assert not stopped.result().success and "unchanged" in stopped.result().message and not file.exists()

    answer = system.call(Calibrate, "calibrate", skill="arc", speed=0.5)
    assert "The model fits within" in answer.message and answer.residual > 0 and file.exists() == answer.stored
    assert not answer.stored or CalibrationFile(file).load().residual == answer.residual < answer.previous_residual
    result = system.play(skill="arc", reverse=True, speed=0.5)
    assert result.success and "not used" not in result.message, result.message
    assert 0 < result.max_path_error < 0.05 and result.max_path_angle_error > 0 and result.max_joint_speed > 0.05
