import time

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped
from rclpy.serialization import deserialize_message, serialize_message
from support import CASES, arc

import gdmp_ros as gdmp
from gdmp_ros.formats.cdr import Packer, unpack
from gdmp_ros.srv import DeleteSkill, Fit, GetSkill, Guide, ListSkills, StartRecording, StopRecording


@pytest.mark.parametrize("frame", ["", "b", "base", "panda_link0", "bäse_link_12"])
def test_the_wire_format_is_rclpys(frame):
    values = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7)
    message = deserialize_message(Packer(frame, 7).pack(5_000_000_006, values), PoseStamped)
    assert (message.header.stamp.sec, message.header.stamp.nanosec, message.header.frame_id) == (5, 6, frame)
    assert (message.pose.position.x, message.pose.orientation.w) == (0.1, 0.7)
    assert unpack(serialize_message(message), 7) == (5_000_000_006, values, frame)


def test_a_dragged_motion_is_recorded_fitted_and_played(system):
    system.record("wave")
    assert not system.call(StartRecording, "start_recording").success
    system.operate("demonstrate")
    stopped, goal = system.do(StopRecording, "stop_recording"), system.position()
    stamps = gdmp.read_recording(stopped.recording).time
    # The demonstration takes 8,500 ticks of the mock, however long a busy machine takes over them.
    assert len(stamps) == stopped.samples > 0.95 * 8500 and np.median(np.diff(stamps)) == pytest.approx(0.001, rel=1e-3)
    assert not system.targets, "the generator is silent while teaching"

    fitted = system.do(Fit, "fit", skill="wave")
    assert fitted.max_error <= 0.002 and fitted.pause_time > 1.5
    assert "overwrite" in system.call(Fit, "fit", skill="wave").message
    assert "wave" in system.do(ListSkills, "list_skills").skills

    began, result = time.monotonic(), system.play(skill="wave")
    elapsed = time.monotonic() - began
    assert result.success and np.linalg.norm(system.position() - goal) < 0.002 and result.final_error < 0.002
    assert result.duration < elapsed and len(system.published()) > 950 * result.duration
    system.do(DeleteSkill, "delete_skill", skill="wave")
    assert "no skill 'wave'" in system.call(GetSkill, "get_skill", skill="wave").message
    system.do(Fit, "fit", skill="again", recordings=["wave"])


def test_a_file_is_fitted_with_the_options_that_it_needs(system, tmp_path):
    np.save(tmp_path / "a b's.npy", arc() * 100)
    files, length = [str(tmp_path / "a b's.npy")], np.linalg.norm(np.diff(arc(), axis=0), axis=1).sum()
    assert "units" in system.call(Fit, "fit", skill="file", recordings=files).message
    assert system.do(Fit, "fit", skill="file", recordings=files, units="cm", rate=100.0).length == pytest.approx(
        length, abs=0.002
    )


def test_warnings_name_the_fields_that_read_angles_and_keep_a_spike(system):
    def fitted(file, **fields):
        return system.do(Fit, "fit", skill="case", recordings=[str(CASES / file)], overwrite=True, **fields)

    kuka, spiked = "orientation-dropped/kuka_abc.csv", "noise-followed/spike_15mm.csv"
    assert "the field angles" in fitted(kuka).warnings[0] and "no orientation" not in fitted(kuka, angles="ZYX").message
    assert "the field raw" in fitted(spiked).warnings[0] and fitted(spiked, raw=True).sharp_turns


@pytest.mark.parametrize("name", ["nothing", "", "../up"])
def test_bad_names_are_refused_and_the_nodes_carry_on(system, name):
    answers = [
        system.call(kind, service, skill=name) for kind, service in ((Guide, "guide"), (DeleteSkill, "delete_skill"))
    ]
    for answer in (*answers, system.play(skill=name)):
        assert not answer.success and repr(name) in answer.message
    assert not system.targets and system.do(ListSkills, "list_skills").skills


def test_a_damaged_skill_and_a_skill_of_another_frame_are_refused(system):
    (system.folder / "hurt.json").write_text("{")
    assert "hurt.json" in system.play(skill="hurt").message
    gdmp.save_skill(gdmp.fit(gdmp.Recording(arc(), frame="table")), system.folder / "there.json")
    message = system.play(skill="there").message
    assert "table" in message and "panda_link0" in message and not system.targets
