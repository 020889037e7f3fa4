"""A stored calibration opens in every later release, and a damaged one is never used."""

import re
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pytest
from stacks import rig_of, settings_of

import gdmp_ros as gdmp
from gdmp_ros.formats.calibration_file import CalibrationFile
from gdmp_ros.supervision.preflight import calibration_in_force

FIXTURE = Path(__file__).parent / "fixtures/calibration_1.yaml"
FIXTURE_2 = FIXTURE.with_name("calibration_2.yaml")


@pytest.fixture(scope="module")
def workcell():
    rig = rig_of("crisp")
    return rig.preflight.check(rig.workcell, rig.link.poll()[0]).stated


def test_version_1_opens_and_applies(workcell):
    stored, warnings = calibration_in_force(CalibrationFile(FIXTURE), workcell)
    assert warnings == [] and stored.gains["stiffness"] == pytest.approx(2000, rel=0.01)
    assert stored.model.coulomb_friction[3] == pytest.approx(0.64, abs=0.02)


def test_version_1_means_what_it_meant(workcell):
    """Each link is scaled as a whole, and the controller's Coriolis setting is believed."""
    model = CalibrationFile(FIXTURE).load().model
    real = model.applied_to(workcell.robot).model.inertias
    described = workcell.robot.model.inertias
    assert [real[n].mass / described[n].mass for n in range(1, 7)] == pytest.approx(model.link_scale[:6])
    assert real[3].lever == pytest.approx(described[3].lever) and not model.coriolis_shares.any()


def test_version_2_opens_and_applies(workcell):
    stored, warnings = calibration_in_force(CalibrationFile(FIXTURE_2), workcell)
    assert warnings == [] and stored.model.link_changes.any() and stored.residual < 0.01


def test_an_inertia_that_no_arm_has_is_not_used(tmp_path, workcell):
    stored, store = CalibrationFile(FIXTURE_2).load(), CalibrationFile(tmp_path / "calibration.yaml")
    store.save(replace(stored, model=replace(stored.model, rotor_inertia=np.full(7, -0.2))))
    used, (warning,) = calibration_in_force(store, workcell)
    assert used is None and "inertia" in warning and "implausible" in warning


@pytest.mark.parametrize("fixture", [FIXTURE, FIXTURE_2], ids=lambda file: file.stem)
def test_saving_loses_nothing_and_keeps_the_one_before(tmp_path, fixture):
    first, store = CalibrationFile(fixture).load(), CalibrationFile(tmp_path / "new/calibration.yaml")
    assert store.load() is None
    store.save(first)
    store.save(replace(first, residual=1.0))
    kept = CalibrationFile(tmp_path / "new/calibration.yaml.previous").load()
    np.testing.assert_equal(asdict(kept), asdict(first))
    assert store.load().residual == 1


@pytest.mark.parametrize(
    ("pattern", "text", "cause"),
    [
        ("version: 1", "version: 3", "version 3"),
        ("version: 1", "version: 2", "lacks 'link_changes'"),
        ("format: .*", "format: other", "not a calibration"),
        ("  torque_delay: .*", "", "lacks 'torque_delay'"),
        ("torque_delay: .*", "torque_delay: .nan", "finite"),
        ("torque_delay: .*", "torque_delay: 3", "implausible"),
        pytest.param("torque_delay: .*", f"torque_delay: {'9' * 400}", "damaged", id="400 digits"),
        (r"payload: \[", "payload: [0, ", "4 finite numbers"),
        (r"\{stiffness: [^,]*", "{stiffness: -5", "implausible"),
        ("(?s)model:.*", "model: 3", "damaged"),
        ("(?s)dry_friction.*", "[", "not valid YAML"),
        ("robot: panda", "robot: fr3", "another robot"),
    ],
)
def test_a_damaged_one_is_named_left_alone_and_not_used(tmp_path, workcell, pattern, text, cause):
    file = tmp_path / "calibration.yaml"
    file.write_text(damaged := re.sub(pattern, text, FIXTURE.read_text()))
    stored, (warning,) = calibration_in_force(CalibrationFile(file), workcell)
    assert stored is None and cause in warning and "Call calibrate" in warning and file.read_text() == damaged


def test_a_folder_that_cannot_be_written_is_reported(tmp_path):
    (tmp_path / "taken").write_text("")
    with pytest.raises(gdmp.GdmpError, match="taken"):
        CalibrationFile(tmp_path / "taken/calibration.yaml").save(CalibrationFile(FIXTURE).load())


def test_the_robot_the_mock_and_gazebo_each_have_their_own_calibration():
    arms = {}, {"mock__active": True}, {"mock__active": True, "mock__engine": "gazebo"}
    assert len({settings_of("crisp", **arm).calibration_file() for arm in arms}) == 3
