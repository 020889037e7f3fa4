"""Writing the log of a guided run, apart from the nodes."""

import shutil
import threading
from dataclasses import asdict

import numpy as np
import pytest
from delayed import straight_rail
from rosbags.rosbag2 import Writer
from support import JOINT_NAMES

from gdmp_ros import GdmpError
from gdmp_ros.control.guiding.guidance import Guidance
from gdmp_ros.control.running.log_rows import row_type
from gdmp_ros.control.settings import ControllerSettings, GuideSettings
from gdmp_ros.formats.log_reader import reproduce
from gdmp_ros.formats.run_log import RunLog


def begun(file):
    log = RunLog(file, "/gdmp", "panda_link0", JOINT_NAMES)
    log.begin({"s": 0.3, "guide": asdict(GuideSettings()), "delay": 0.0, "joints": 7, "lap_length": 0.0})
    log.add_rail(straight_rail())
    return log


def ringing():
    """The ticks of a run in which only the measured lag of 0.2 s gives an oscillation away."""
    guidance = Guidance(straight_rail(), 0.3, GuideSettings(), ControllerSettings(delay=0.0))
    past, ticks = [guidance.intended] * 200, np.zeros(800, row_type(7))
    for tick in range(800):
        load, behind = (0, 200 * (0.06 - past[-200][1]), 0, 0, 0, 0), guidance.behind(past[-200])
        guidance.step(load, 1.0, behind)
        past.append(guidance.intended)
        row = {"time": tick / 1000, "guided_load": load, "guided": (1, 2, 17, 0, guidance.s, behind, 0), "wrench": load}
        row |= {"intended": guidance.intended, "target": guidance.intended, "measured": past[-200]}
        for name, value in (row | {"state": (1, guidance.s, guidance.v, guidance.force, guidance.work, 0, 0)}).items():
            ticks[name][tick] = value
    assert guidance.detector.damping > 0
    return ticks


def test_a_slow_disk_holds_nobody_up_and_loses_nothing(tmp_path, monkeypatch):
    ready, really_open, waits = threading.Event(), Writer.open, []
    monkeypatch.setattr(Writer, "open", lambda writer: (waits.append(ready.wait(10)), really_open(writer)))
    ticks = ringing()
    with begun(tmp_path / "log") as log:
        for batch in np.split(ticks, 20):
            log.add(batch.tobytes())
        ready.set()
    s, _, distance = reproduce(tmp_path / "log")
    assert waits == [True] and np.array_equal(s, ticks["guided"][:, 4]) and distance == 0


def blocked(folder):
    log = begun(folder / "folder/log")
    (folder / "folder").rmdir()
    (folder / "folder").write_text("in the way")
    return log


def test_a_failed_write_is_reported_with_a_later_batch(tmp_path):
    log = blocked(tmp_path)
    log.add(ringing().tobytes())
    log._scribe.submit(lambda: None).result()
    with pytest.raises(GdmpError, match="Writing .* failed"):
        log.add(b"")


def test_a_failed_write_of_the_last_batch_is_reported_at_the_end(tmp_path):
    with pytest.raises(GdmpError, match="Writing .* failed"), blocked(tmp_path) as log:
        log.add(ringing().tobytes())


def test_a_log_that_cannot_be_finished_is_reported(tmp_path):
    with pytest.raises(GdmpError, match="Writing .* failed"), begun(tmp_path / "log") as log:
        log.add(ringing().tobytes())
        log._scribe.submit((tmp_path / "log/metadata.yaml").mkdir)


def abandoned(folder):
    """A copy of a log that is still being written, which is what a crash leaves. It has had 800 ticks."""
    with begun(folder / "running") as log:
        for batch in np.split(ringing(), 20):
            log.add(batch.tobytes())
        log._scribe.submit(lambda: None).result()
        return shutil.copytree(folder / "running", folder / "left")


def test_a_log_that_was_never_finished_lacks_at_most_a_quarter_of_a_second(tmp_path):
    s, _, distance = reproduce(abandoned(tmp_path))
    assert len(s) >= 550 and np.array_equal(s, ringing()["guided"][: len(s), 4]) and distance == 0


@pytest.mark.parametrize("lost", [1, 40, 60, 5000])
def test_a_log_whose_last_write_was_torn_is_reproduced_up_to_that_write(tmp_path, lost):
    (file,) = abandoned(tmp_path).iterdir()
    torn = file.read_bytes()[:-lost]
    file.write_bytes(torn)
    s, _, distance = reproduce(file.parent)
    assert len(s) >= 300 and np.array_equal(s, ringing()["guided"][: len(s), 4]) and distance == 0
    assert file.read_bytes() == torn
