"""The page of a running mock, in real headless Chromium. The page does all, up to the script at the end."""

import math
from urllib.parse import urlsplit

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from system import until

import gdmp_ros as gdmp
from gdmp_ros.srv import StopRecording

SMALL, COARSE = (1000, 760), 0.1  # with no graphics card, each pixel costs
GOAL, GHOST_HAND, HAND = "/places/0", "/ghost/7", "/arm/7"
WRIST = 0.107 + 0.1034  # from link 7 to the flange, and on to the tool point [m]


def near(position, distance):
    return "Math.hypot(x - {}, y - {}, z - {}) < {}".format(*position, distance)


@pytest.fixture
def system(start):
    """A browser that draws in software can starve the player of a two-core machine for a second."""
    return start()


@pytest.fixture
def page(browsing, system):
    # On a busy machine the browser can stall for seconds. test_view_driver.py has the page that falls silent.
    with browsing.view("--namespace", system.namespace, "--timeout", 60) as (process, link):
        with browsing.chromium() as browser:
            page = browsing.Page(browser, link, SMALL, COARSE)
            yield page
        assert page.errors == []
        hosts = {urlsplit(url).netloc for url in page.addresses if not url.startswith(("data:", "blob:"))}
        assert hosts == {urlsplit(link).netloc}
        process.terminate()
        assert process.wait(60) == 0


def teach(page, system):
    page.click("Record")
    page.click("Show a sweep")
    page.await_text("answer", "operator is done")
    page.click("End the recording")
    page.await_text("answer", "Saved")
    page.type("Name", "<img src=x onerror=alert(1)>")
    page.click("Fit")
    page.await_text("answer", r"'<img src=x onerror=alert\(1\)>' is not a skill name")
    page.type("Name", "my wave")
    page.click("Fit")
    page.await_text("answer", "Stored")
    skill = gdmp.load_skill(system.folder / "my wave.json")
    page.await_text("skills", "my wave")
    report = page.table("skills")
    assert report["Length"] == f"{skill.path.length:.3f} m"
    assert report["Largest error"].startswith(f"{skill.report.max_error * 1e3:.2f} mm")
    assert report["Pauses removed"] == f"{skill.report.pause_time:.1f} s"
    return skill


def lift_goal(page, taught):
    """By the mouse. Returns where the page then shows it."""
    for drawn in (GOAL, "/handle"):
        page.await_position(drawn, near(taught, 1e-3))
    held = page.grab_handle()
    page.point_at(np.add(held, [0, 0, 0.08]), steps=2)
    page.tab.mouse.up()
    goal = page.await_position(GOAL, f"z > {taught[2] + 0.07}")
    assert goal == pytest.approx(taught + [0, 0, 0.08], abs=0.01)
    return goal


def stop_a_slow_playback(page, system):
    page.choose("Speed", "0.05 of rated")
    until(lambda: system.state.speed == 0.05)
    page.field("Reverse").check()  # from the goal, where the arm is
    page.await_text("verdict", r"Takes \d\d\.")
    system.targets.clear()
    page.click("Play")
    page.await_text("mode", "playing")
    page.click("Pause")
    page.await_text("mode", "paused")
    page.click("Resume")
    until(lambda: system.state.mode == "playing" and system.state.s_dot)
    page.tab.locator("#stop").click()
    page.await_text("reason", "Stopped on request")
    system.assert_smooth_and_at_rest()
    assert system.state.progress < 1
    page.choose("Speed", "1 of rated")


def push_along_the_rail(page, system, skill):
    page.open_tab("Guide")
    page.field("From nearest").check()
    until(lambda: system.state.speed == 1)
    page.click("Guide")
    page.await_text("answer", "Guiding from")
    before = system.state.s
    page.point_at(page.await_position("/hand"))
    page.tab.mouse.down()
    page.point_at(skill.path.pose(before - 0.15)[:3], steps=3)
    until(lambda: system.state.s < before - 0.02, 120)
    page.tab.mouse.up()


@pytest.mark.long
def test_it_teaches_fits_previews_plays_guides_and_stops(page, system):
    skill = teach(page, system)
    page.open_tab("Play")
    page.await_text("verdict", "Takes")
    page.type("To [m]", "1.5")
    page.await_text("verdict", "Refused")
    assert page.await_position("/refusal")[0] > 0.6 and page.button("Play").is_disabled()
    page.click("Back to as taught")

    goal = lift_goal(page, skill.path.pose(skill.path.length)[:3])
    page.await_text("verdict", r"Takes \d\.\d\d s, after")
    ghost = goal - Rotation.from_quat(skill.path.pose(skill.path.length)[3:]).apply([0, 0, WRIST])
    page.await_position(GHOST_HAND, near(ghost, 0.001))
    assert not len(system.published()), "nothing moves before Play"

    page.click("Play")
    page.await_text("answer", "Reached the goal")
    assert math.dist(system.position(), goal) < 0.002
    page.await_position(HAND, near(ghost, 0.005))
    feedback = f"{system.namespace}/play/_action/feedback"
    until(lambda: not system.client.node.count_subscribers(feedback))  # or it would hide another client's death

    stop_a_slow_playback(page, system)
    push_along_the_rail(page, system, skill)
    page.choose("Damping", "30 N s/m")
    until(lambda: system.client.running_settings().guide.damping == 30)
    page.field("Mass").click()
    page.tab.keyboard.press("Escape")  # closes the list
    page.tab.keyboard.press("Escape")  # stops, even from within a field
    page.await_text("mode", "idle")

    system.record("by_script")
    page.await_text("mode", "recording")
    system.call(StopRecording, "stop_recording")
    page.open_tab("Robot")
    page.await_text("findings", "No scene is set")
    page.open_tab("Guide")
    page.click("Guide")
    until(lambda: system.state.mode == "guiding", 120)
    page.tab.close()
    until(lambda: system.state.mode == "idle")
