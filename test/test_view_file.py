"""`gdmp view SKILL.json`, with no ROS, and how the command refuses."""

import os
import sys
import threading
from dataclasses import replace
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
from support import picking

import gdmp_ros as gdmp
from gdmp_ros.cli.main import main

MARKUP = "<img src=x onerror=alert(1)>"
OPENS = """(address) => new Promise((answer) => {
    const socket = new WebSocket(address);
    socket.onopen = () => answer(true);
    socket.onerror = () => answer(false);
})"""


@pytest.fixture
def other_site(tmp_path):
    """Another origin on this computer."""
    (tmp_path / "site").mkdir()
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path / "site")) as site:
        threading.Thread(target=site.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{site.server_port}/"
        site.shutdown()


def test_it_previews_as_plan_does_shows_names_as_text_and_is_closed_to_other_sites(
    browsing, other_site, tmp_path, monkeypatch
):
    skill, file, cell = picking(), tmp_path / f"{MARKUP}.json", tmp_path / "cell.yaml"
    gdmp.save_skill(replace(skill, report=replace(skill.report, warnings=(f"{MARKUP} was odd.",))), file)
    cell.write_text(f"boxes: [{{name: '{MARKUP}', center: [0.7, 0.3, 0.2], size: [0.1, 0.1, 0.4]}}]")
    (tmp_path / "rclpy.py").write_text("raise ImportError('there is no ROS here')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    plan = partial(gdmp.plan, skill, scene=gdmp.load_scene(cell))

    with browsing.view(file, "--scene", cell) as (_, link), browsing.chromium() as browser:
        page = browsing.Page(browser, link, (900, 700), detail=0.2)
        page.await_text("verdict", f"Takes {plan().duration:.2f} s")
        assert page.text("skills").count(MARKUP) == 2 and not page.tab.locator("#stop").is_visible()

        page.choose("Move", "grasp at")
        x, y, z = skill.path.pose((grasp := skill.events[0]).s)[:3]
        page.await_position("/handle", f"Math.abs(y - {y}) < 1e-4")
        page.type("To [m]", "0.6")
        moved = page.await_position("/places/2", "Math.abs(x - 0.6) < 1e-4")
        assert moved == pytest.approx([0.6, y, z], abs=1e-3)
        assert page.position("/places/3") == pytest.approx(skill.path.pose(skill.events[1].s)[:3], abs=1e-3)
        shown = float(page.await_text("verdict", "Takes").split()[1])
        assert shown == pytest.approx(plan(path=gdmp.adapt(skill.path, via=[(grasp.s, moved)])).duration, abs=0.011)

        page.choose("Move", "release at")
        page.await_position("/handle", "y > 0.19")
        page.type("To [m]", "0.7")
        assert MARKUP in page.await_text("verdict", "Refused")
        assert page.await_position("/refusal")[1] > 0
        page.await_position("/arm/7", "Math.abs(y) < 1e-3")  # the robot stays in sight, at home
        assert page.errors == [] and not page.tab.locator("img[src=x]").count()

        stranger = browser.new_page()
        stranger.goto(other_site)
        bar = f"ws{link[4:]}a1/bar"
        assert page.tab.evaluate(OPENS, bar) and not stranger.evaluate(OPENS, bar)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["absent.json"], "Cannot read the skill"),
        (["--port", "70000"], "port is 70000"),
        (["--timeout", "nan"], "timeout is nan"),
        (["--scene", "cell.yaml"], "has its own scene"),
    ],
)
def test_bad_input_is_refused(arguments, words, capsys):
    pytest.importorskip("viser", reason="needs the view extra; run make test")
    assert main(["view", *arguments]) == 2
    assert words in capsys.readouterr().err


def test_without_viser_it_says_how_to_get_it(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "viser", None)
    assert main(["view"]) == 2
    assert "requirements/view.txt" in capsys.readouterr().err
