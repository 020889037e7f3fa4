"""Editing, laps, assistance, moves, reports and calibration on the page, in real headless Chromium.

One mock and one page serve all the tests. Each is judged by the stored skill, or by what the mock arm did.
"""

import math
import re
import socket
import subprocess
from contextlib import ExitStack
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import CENTRE, RADIUS, circle, dented_line, distance_to, picking, skill_of
from system import until

import gdmp_ros as gdmp
from gdmp_ros.srv import StopRecording

expect = pytest.importorskip("playwright.sync_api", reason="needs playwright; run make test").expect

pytestmark = pytest.mark.long

PATIENCE = 120_000  # for one event, on a busy machine [ms]
TABS = ("Teach", "Edit", "Play", "Guide", "Move", "Report", "Robot")
FOREIGN = "a settings file"  # sorts before every skill
# The bar counts its answers, so that one that is repeated word for word is known for a new one.
NOTE_ANSWERS = """() => {
    const parse = JSON.parse;
    let count = null;
    window.answers = [];
    JSON.parse = (...given) => {
        const report = parse(...given);
        if (report?.answers === undefined) return report;
        if (count !== null && report.answers !== count) window.answers.push(report.answer || "none");
        count = report.answers;
        return report;
    };
}"""


@pytest.fixture(scope="module")
def opened(browsing, shared_system):
    """Opens another page of one `gdmp view`. On a busy machine a browser can stall for seconds."""
    skills = {"dented": skill_of(dented_line()), "circle": circle(), "pick": picking()}
    for name, skill in skills.items():
        gdmp.save_skill(replace(skill, frame=shared_system.settings.base_frame), shared_system.folder / f"{name}.json")
    (shared_system.folder / f"{FOREIGN}.json").write_text('{"theme": "dark"}')
    with ExitStack() as stack:
        _, link = stack.enter_context(browsing.view("--namespace", shared_system.namespace, "--timeout", 60))
        browser = stack.enter_context(browsing.chromium())

        def open_page():
            page = browsing.Page(browser, link, browsing.LAPTOP, detail=0)
            page.tab.evaluate(NOTE_ANSWERS)
            return page

        yield open_page


@pytest.fixture(scope="module")
def shared_page(opened):
    page = opened()
    page.await_text("doctor", "Doctor:")
    page.at_first = page.text("doctor"), page.field("Skill").input_value()
    return page


@pytest.fixture
def page(shared_page, system):
    system.call(StopRecording, "stop_recording")  # one that a failed test has left would hold up all the others
    shared_page.await_text("mode", "idle")
    holds(shared_page.field("Speed"), "1 of rated")
    yield shared_page
    assert shared_page.errors == []


def holds(field, text):
    expect(field).to_have_value(text, timeout=PATIENCE)


def choose_skill(page, name):
    page.open_tab("Teach")
    page.choose("Skill", f"{name}$")
    page.await_text("skills", f"^{name}")


def choose_stretch(page, skill, change, begin, end):
    choose_skill(page, skill)
    page.open_tab("Edit")
    page.choose("Change", change)
    page.type("From [m]", str(begin))
    page.type("Up to [m]", str(end))


def save(page, system, name):
    page.type("Save as", name)
    page.click("Save the new skill")
    page.await_text("answer", f"Stored {name}")
    holds(page.field("Skill"), name)
    return gdmp.load_skill(system.folder / f"{name}.json")


def press(page, label):
    """An orange button. It is refused for a moment after a Stop, and while a change is on its way."""

    def taken():
        answers = page.tab.evaluate("window.answers.length")
        page.click(label)
        answer = page.tab.wait_for_function("(count) => window.answers[count]", arg=answers).json_value()
        return not answer.startswith("Not begun")

    until(taken)


def assert_one_smooth_run(system):
    """The next run begins at the measured pose, which is not quite this one's last target."""
    system.assert_smooth_and_at_rest()
    system.targets.clear()


def near(position):
    return "Math.hypot(x - {}, y - {}, z - {}) < 1e-3".format(*position)


def number(text):
    return float(re.search(r"-?[\d.]+", text)[0])


def test_a_fresh_mock_shows_no_warning_and_passes_over_a_foreign_file(page, system):
    assert page.at_first == ("Doctor: all was well at its last check.", "arc")
    page.choose("Skill", FOREIGN)
    page.open_tab("Teach")
    page.await_text("skills", f"^{FOREIGN}.+")
    for name in ("first", "second"):  # each takes the page a round of asking
        (system.folder / f"{name}.json").write_bytes((system.folder / "arc.json").read_bytes())
        choose_skill(page, name)
        page.choose("Skill", FOREIGN)
    assert sum(FOREIGN in line and "WARN" in line for line in system.output.read_text().splitlines()) == 1


def test_all_text_has_contrast_and_only_a_button_that_cannot_be_used_is_grey(page):
    choose_skill(page, "pick")
    table = page.tab.locator("#skills").bounding_box()
    assert table["y"] + table["height"] <= page.tab.viewport_size["height"], "the fit's report is in sight"
    for tab in TABS:
        page.open_tab(tab)
        expect(page.tab.get_by_role("tab", name=tab)).to_have_attribute("aria-selected", "true", timeout=PATIENCE)
        contrasts = page.contrasts()
        assert len(contrasts) > 20 and {text: ratio for text, ratio in contrasts.items() if ratio < 4.5} == {}
        looks = "(buttons) => buttons.map((button) => [button.disabled, getComputedStyle(button).backgroundColor])"
        for disabled, colour in page.tab.locator(".mantine-Button-root").evaluate_all(looks):
            assert disabled == (np.ptp(list(map(int, re.findall(r"\d+", colour)))) < 10), tab


def test_a_trim_is_a_new_skill_and_replaces_none(page, system):
    stored = {name: (system.folder / f"{name}.json").read_bytes() for name in ("line", "arc")}
    line = gdmp.load_skill(system.folder / "line.json").path
    choose_skill(page, "line")
    page.open_tab("Play")
    page.type("To [m]", "0.4")  # a moved goal is no part of an edit
    choose_stretch(page, "line", "Trim", 0.05, 0.3)
    page.await_position("/stretch/1", f"Math.abs(y - {line.pose(0.3)[1]}) < 1e-3")
    for name in stored:
        page.type("Save as", name)
        page.click("Save the new skill")
        page.await_text("answer", f"'{name}' exists")
    path = save(page, system, "short").path
    assert [path.pose(0.0), path.pose(path.length)] == pytest.approx(
        np.array([line.pose(0.05), line.pose(0.3)]), abs=1e-3
    )
    assert stored == {name: (system.folder / f"{name}.json").read_bytes() for name in stored}

    choose_skill(page, "line")
    page.open_tab("Play")
    holds(page.field("To [m]").first, "0.4")  # it has outlasted the change of skill
    page.click("Back to as taught")


def test_a_marked_stretch_is_stored_as_a_press_and_drawn(page, system):
    choose_stretch(page, "line", "Press", 0.1, 0.25)
    page.type("Force [N]", "7.5")
    page.choose("Direction", "Straight down")
    path = save(page, system, "wipe").path
    (contact,) = path.marks.contacts
    assert path.arc_length(np.array([contact.first, contact.last])) == pytest.approx([0.1, 0.25], abs=1e-4)
    force = Rotation.from_quat(path.pose(0.2)[3:]).apply(contact.forces[0])
    assert force == pytest.approx([0, 0, -7.5], abs=1e-3)
    page.open_tab("Teach")
    page.await_text("skills", "7.5 N from 0.100 m to 0.250 m")
    page.await_position("/contacts/0")


def test_a_stretch_is_taught_again(page, system):
    dented = gdmp.load_skill(system.folder / "dented.json").path
    choose_stretch(page, "dented", "Teach", 0.13, 0.29)
    page.type("Save as", "mended")
    page.click("Save the new skill")
    page.await_text("answer", "No new stretch of 'dented'")
    page.await_text("edit_verdict", "Takes")
    press(page, "Go to the stretch")
    page.await_text("answer", "Reached")
    assert math.dist(system.position(), dented.pose(0.13)[:3]) < 0.002
    page.click("Record the stretch")
    page.click("Let the operator go to its end")
    page.await_text("answer", "operator is done")
    page.click("End the recording")
    page.await_text("answer", "Saved")
    mended = save(page, system, "mended").path
    assert distance_to(dented, [0.45, 0, 0.35]) > 0.02 and distance_to(mended, [0.45, 0, 0.35]) < 0.005
    assert mended.pose(mended.length) == pytest.approx(dented.pose(dented.length), abs=1e-3)


def test_a_stretch_at_the_start_is_reached_by_a_move(page, system):
    choose_stretch(page, "line", "Teach", 0, 0.1)
    page.await_text("edit_verdict", "Takes")
    press(page, "Go to the stretch")
    page.await_text("answer", "Reached")
    assert math.dist(system.position(), gdmp.load_skill(system.folder / "line.json").path.pose(0.0)[:3]) < 0.002


def test_in_reverse_the_grasp_is_the_place_that_moves_and_a_via_point_can_be_removed(page):
    path, (_, release) = picking().path, picking().events
    choose_skill(page, "pick")
    page.open_tab("Play")
    page.field("Reverse").check()
    page.choose("Move", f"grasp at {release.s:.3f}")
    page.await_position("/handle", near(path.pose(release.s)[:3]))
    page.field("Reverse").uncheck()
    holds(page.field("Move"), f"release at {release.s:.3f} m")

    page.choose("Move", "goal")
    page.type("To [m]", "0.3", 2)
    duration = page.await_text("verdict", "Takes").split(",")[0]
    page.click("Add a via-point")
    holds(page.field("Move"), re.compile("via-point"))
    page.type("To [m]", "1.5")
    page.await_text("verdict", "Refused")
    page.click("Remove the via-point")
    page.await_text("verdict", duration)
    holds(page.field("To [m]").nth(2), "0.3")


def test_laps_are_played_in_reverse_and_reported(page, system):
    page.open_tab("Report")
    page.field("Log each run").check()
    choose_skill(page, "circle")
    page.open_tab("Play")
    one = number(page.await_text("verdict", "Takes"))
    page.type("Laps", "3")
    page.field("Reverse").check()
    until(lambda: "Takes" in (verdict := page.text("verdict")) and number(verdict) > 2 * one)
    system.states.clear()
    press(page, "Play")
    page.await_text("answer", "Reached")
    way = np.array([state.pose[:3] for state in system.states if state.mode == "playing"]) - CENTRE
    assert np.ptp(angles := np.unwrap(np.arctan2(way[:, 1], way[:, 0]))) == pytest.approx(6 * np.pi, abs=0.2)
    assert angles[-1] < angles[0]

    page.open_tab("Report")
    page.await_text("report", "Whole laps")
    figures, shown = gdmp.report(system.folder / "logs" / page.field("Log").input_value()), page.table("report")
    assert shown["Whole laps"] == "3" and number(shown["Distance"]) == pytest.approx(6 * np.pi * RADIUS, abs=0.01)
    assert shown["2"] == f"{figures['laps'][1]['time']:.2f} s"
    assert number(page.table("result")["Error at the end"]) < 2
    page.field("Log each run").uncheck()


def test_the_operators_lap_is_fitted_as_a_loop(page, system):
    system.home()
    page.open_tab("Teach")
    page.click("Record")
    page.click("Show a lap")
    page.await_text("answer", "operator is done")
    page.click("End the recording")
    page.await_text("answer", "Saved")
    page.type("Name", "square")
    page.field("It is a loop").check()
    page.click("Fit")
    page.await_text("answer", "Stored square")
    skill = gdmp.load_skill(system.folder / "square.json")
    assert skill.closed and skill.path.length == pytest.approx(4 * math.hypot(0.08, 0.08), rel=0.05)


def test_assistance_drives_a_lap_and_ends_with_its_guidance_or_with_the_page_that_set_it(page, opened, system):
    choose_skill(page, "circle")
    page.open_tab("Play")
    page.click("Back to as taught")
    page.open_tab("Guide")
    page.type("End after [laps]", "1")
    page.choose("Assistance", "4 N")
    press(page, "Guide")
    until(lambda: system.state.mode == "guiding" and system.state.assist_work > 0.9 * 4 * circle().path.length)
    until(lambda: abs(system.state.s_dot) < 0.001)  # at the end of the rail
    assert system.state.assist_work == pytest.approx(4 * circle().path.length, rel=0.05)
    page.tab.locator("#stop").click()
    holds(page.field("Assistance"), "0 N")
    assert_one_smooth_run(system)

    page.type("End after [laps]", "0")
    press(page, "Guide")
    page.await_text("mode", "guiding")
    assert system.state.assist == 0
    other = opened()
    other.open_tab("Guide")
    other.choose("Assistance", "3 N")
    until(lambda: system.state.assist == 3 and system.state.s_dot > 0.9 * 3 / system.settings.guide.damping)
    other.tab.close()
    page.await_text("answer", "was closed or did not answer")
    system.assert_smooth_and_at_rest()


def test_the_page_does_not_assist_a_programs_guidance(page, system):
    page.open_tab("Guide")
    expect(page.field("Assistance")).to_be_enabled(timeout=PATIENCE)
    with gdmp.connect(system.namespace, timeout=60) as arm:
        arm.guide("line", nearest=True)
        page.await_text("mode", "guiding")
        expect(page.field("Assistance")).to_be_disabled(timeout=PATIENCE)


def aim(page, position):
    page.open_tab("Move")
    page.await_position("/target")
    for axis, value in enumerate(position):
        page.type("Position [m]", str(value), axis)
    page.await_position("/target", near(position))


def move_there(page, system):
    page.await_text("move_verdict", "Takes")
    assert not len(system.published()), "nothing moves before the click"
    press(page, "Move there")
    page.await_text("answer", "Reached")
    assert_one_smooth_run(system)


def test_it_moves_to_a_typed_pose_to_a_dragged_one_and_home(page, system):
    aim(page, [1.5, -0.15, 0.3])
    assert "steps[" not in page.await_text("move_verdict", "Refused") and page.button("Move there").is_disabled()
    for axis, angle in enumerate((180, 0, -30)):
        page.type("Angles [°]", str(angle), axis)
    aim(page, [0.45, -0.15, 0.3])
    move_there(page, system)
    assert math.dist(system.position(), [0.45, -0.15, 0.3]) < 0.002
    turn = Rotation.from_quat(system.state.pose[3:]) * Rotation.from_euler("xz", [180, -30], degrees=True).inv()
    assert turn.magnitude() < 0.01

    page.await_text("move_verdict", "is at the target")
    page.point_at(np.add(page.grab_handle("/target"), [0, 0, 0.08]), steps=2)
    page.tab.mouse.up()
    holds(page.field("Position [m]").nth(2), re.compile(r"^0\.3[789]"))
    move_there(page, system)
    assert system.position() == pytest.approx([0.45, -0.15, 0.38], abs=0.01)

    page.click("The home posture")
    move_there(page, system)
    assert list(system.state.joints) == pytest.approx(system.settings.load_robot().home, abs=0.05)


@pytest.mark.parametrize(("end", "y"), [("stopped", -0.3), ("closed", 0.3)])
def test_a_move_ends_with_stop_or_with_its_page_and_is_not_reported_as_done(page, opened, system, end, y):
    own = page if end == "stopped" else opened()
    own.choose("Speed", "0.02 of rated")
    until(lambda: system.state.speed == 0.02)
    aim(own, [0.45, y, 0.35])
    own.await_text("move_verdict", r"Takes \d\d\.")
    press(own, "Move there")
    until(lambda: system.state.mode == "playing" and system.state.s_dot)
    if end == "stopped":
        own.tab.locator("#stop").click()
    else:
        own.tab.close()
    system.assert_smooth_and_at_rest()
    assert abs(system.position()[1] - y) > 0.05
    page.open_tab("Report")
    assert "steps[" not in page.await_text("result", "move did not finish")


def test_a_calibration_is_shown_to_its_end_and_the_doctor_learns_of_it(page, system):
    system.home()
    page.open_tab("Robot")
    page.await_text("findings", "not calibrated")
    page.field("It has room").check()
    press(page, "Calibrate")
    page.await_text("mode", "calibrating")
    page.await_text("mode", "idle")
    assert (
        system.settings.changed({"skill_directory": str(system.folder), "mock.active": True})
        .calibration_file()
        .exists()
    )
    page.await_text("calibrated", "Stored in")
    assert "not calibrated" not in page.await_text("findings", "The calibration in .* applies")


def test_gdmp_up_serves_the_page_on_the_port_that_it_is_given(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = ["gdmp", "up", "--skills", tmp_path, "--namespace", "ported", "--port", str(port)]
    assert "Add --view" in subprocess.run(command, capture_output=True, text=True, timeout=60).stderr
    with subprocess.Popen([*command, "--view"], stdout=subprocess.PIPE, text=True) as process:
        try:
            assert f"http://127.0.0.1:{port}/" in next(line for line in process.stdout if "http://" in line)
        finally:
            process.terminate()
