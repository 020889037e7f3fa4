"""A playback's warnings reach the log while they are still of use."""

from std_srvs.srv import Trigger
from system import until

from gdmp_ros.srv import SetSpeed


def test_each_warning_is_logged_once_and_before_the_arm_is_on_the_path(start):
    system = start("multipanda", approach_speed=0.01)  # the approach then takes over 20 s
    (system.folder / "calibration.mock.yaml").write_text("damaged")
    system.do(SetSpeed, "set_speed", speed=1.0)
    handle = system.client.send(skill="line")
    until(lambda: system.state.mode == "approaching")
    assert "The calibration is not used" in system.output.read_text()
    system.do(Trigger, "pause")
    until(lambda: "Slowed" in system.output.read_text())  # it is found while the path is timed, during the approach
    assert "playing" not in {state.mode for state in system.states}

    system.do(Trigger, "stop")
    answer = system.client.result(handle).message
    logged = system.output.read_text().replace(answer, "")
    for warning in ("The calibration is not used", "Slowed"):
        assert warning in answer and logged.count(warning) == 1
