"""The log of any run, and the report that is made of it."""

import json
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread
from rosbags.highlevel import AnyReader
from stacks import rig_of, start_of
from support import JOINT_NAMES, circle, picking
from test_loops import along_the_rail

import gdmp_ros as gdmp
from gdmp_ros.cli.main import main
from gdmp_ros.control.states import Mode
from gdmp_ros.formats.log_reader import reproduce
from gdmp_ros.formats.run_log import RunLog
from gdmp_ros.planning.request import Request

FIXTURES = Path(__file__).parent / "fixtures"


def log_at(file):
    return RunLog(file, "/gdmp", "panda_link0", JOINT_NAMES)


def messages(file, topic):
    with AnyReader([file]) as reader:
        connections = [c for c in reader.connections if c.topic == f"/gdmp/log/{topic}"]
        return [reader.deserialize(raw, c.msgtype) for c, _, raw in reader.messages(connections)]


def positions(file, topic):
    return np.array([(m.pose.position.x, m.pose.position.y, m.pose.position.z) for m in messages(file, topic)])


@pytest.fixture(scope="module")
def exercise(tmp_path_factory):
    """A simulated hand of 2 N goes round two and a half times, helped with 1.5 N."""
    file = tmp_path_factory.mktemp("logs") / "exercise $1$"
    rig = rig_of("mock", q=start_of(circle()), speed=1.0)
    with log_at(file) as log:
        rig.start(rig.plan_guide(circle(), Request(assist=1.5)), log)
        rig.run(9, until=lambda: rig.machine.mode is Mode.GUIDING)
        along_the_rail(rig, 2, 7.5)
        rig.link.stop("Enough.")
        rig.finish()
    return file


def test_the_figures_of_a_lap_are_those_of_the_steady_law(exercise):
    figures = gdmp.report(exercise)
    assert figures["completed_laps"] == 2 and [lap["complete"] for lap in figures["laps"]] == [True, True, False]
    lap = figures["laps"][1]
    assert lap["time"] == pytest.approx(0.6 * 17 / 3.5, rel=0.02) and lap["distance"] == pytest.approx(0.6, rel=0.01)
    assert (lap["work"], lap["assist_work"]) == pytest.approx((2 * 0.6, 1.5 * 0.6), rel=0.03)
    assert lap["cos_theta_rms"] > 0.95 and lap["s_dot_rmsd"] < 0.005
    assert figures["laps"][0]["start"] < 0.05, "the tare is left out"
    assert sum(lap["work"] for lap in figures["laps"]) == pytest.approx(figures["work"], abs=0.005)


def test_an_assisted_run_over_the_seam_is_reproduced_exactly(exercise):
    s, _, distance = reproduce(exercise)
    assert distance == 0 and s[-1] > 1.4 and (np.diff(s) > -1e-4).all()


def test_the_command_writes_a_page_or_the_same_figures(exercise, tmp_path):
    assert main(["report", str(exercise), "-o", str(tmp_path / "page.png")]) == 0
    assert main(["report", str(exercise), "-o", str(tmp_path / "figures.json")]) == 0
    page = imread(tmp_path / "page.png")
    assert page.shape[0] / page.shape[1] == pytest.approx(2**0.5, abs=0.01) and page.std() > 0.05
    assert json.loads((tmp_path / "figures.json").read_text()) == gdmp.report(exercise)
    assert main(["report", str(exercise), "-o", str(tmp_path / "page.docx")]) == 2


def test_a_playbacks_log_has_the_measured_arm_beside_the_intended_pose(tmp_path):
    rig = rig_of("crisp", q=start_of(picking(), "crisp"), speed=0.6)
    rig.arm.put_cube(picking().path.pose(picking().events[0].s))
    file = tmp_path / "pick"
    with log_at(file) as log:
        rig.start(rig.plan_play(picking(), Request(), staged=True), log)
        true = rig.finish()
    assert rig.verdict.success
    ticks = len(messages(file, "state"))
    assert abs(ticks - len(true.t)) <= 2
    for topic, poses in (("intended_pose", true.intended), ("target_pose", true.target)):
        assert np.abs(positions(file, topic)[: ticks - 2] - poses[: ticks - 2, :3]).max() < 1e-12
    assert np.abs(positions(file, "measured_pose")[: ticks - 2] - true.measured[: ticks - 2, :3]).max() < 0.004
    last = messages(file, "measured_joints")[-1]
    assert last.name == JOINT_NAMES and last.position == pytest.approx(rig.arm.q, abs=1e-3)
    openings = [message.position[0] for message in messages(file, "gripper")]
    assert (min(openings), openings[-1]) == pytest.approx((0.04, 0.08), abs=0.002)
    assert len(messages(file, "measured_wrench")) >= ticks - 40

    figures = gdmp.report(file, tmp_path / "pick.pdf")
    assert figures["distance"] == pytest.approx(picking().path.length, rel=0.01) and figures["work"] is None
    assert figures["max_tracking_error"] == pytest.approx(true.tracking_error.max(), abs=0.002)
    with pytest.raises(gdmp.RecordingError, match="log of a playback"):
        reproduce(file)


def test_a_log_of_format_1_has_a_report_without_what_it_did_not_measure(tmp_path):
    figures = gdmp.report(FIXTURES / "log_1", tmp_path / "old.png")
    assert figures["work"] == pytest.approx(3 * figures["distance"], rel=0.02) and figures["max_tracking_error"] is None


def test_a_log_of_format_2_still_opens():
    """The fixture is 0.1 s of a 3 N push along a straight rail with 1 N of resistance. Never rewrite it."""
    s, _, distance = reproduce(FIXTURES / "log_2")
    t = np.arange(1, 101) / 1000
    assert s == pytest.approx(2 / 17 * (t - 2 / 17 * (1 - np.exp(-t * 17 / 2))), abs=2e-4) and distance < 1e-6
    figures = gdmp.report(FIXTURES / "log_2")
    assert figures["assist_work"] == pytest.approx(-figures["distance"], rel=0.02)
    assert figures["max_tracking_error"] == pytest.approx(0.001)


def test_what_is_no_log_is_refused_by_name(tmp_path):
    (tmp_path / "text").write_text("no bag")
    for name in ("absent", "text", "."):
        with pytest.raises(gdmp.RecordingError, match=str(tmp_path)):
            gdmp.report(tmp_path / name)
