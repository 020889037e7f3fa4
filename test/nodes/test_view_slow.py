"""The page of a running mock whose frames are slow, or hang, in real headless Chromium."""

import threading
import time
from contextlib import ExitStack, contextmanager

import pytest

pytest.importorskip("viser", reason="needs the view extra; run make test")

from system import System, until

import gdmp_ros as gdmp
from gdmp_ros.errors import GdmpError
from gdmp_ros.nodes.tools.watch import Watch
from gdmp_ros.view import threads
from gdmp_ros.view.live_page import LivePage
from gdmp_ros.view.web.server import Server

pytestmark = pytest.mark.long

TIMEOUT = 60.0  # of a page's silence, which a busy machine must not bring about [s]


class View:
    """`pulls` gets the duration of each pull that the page asks of the simulated operator."""

    def __init__(self, system, stack):
        self.arm = stack.enter_context(gdmp.connect(system.namespace, timeout=60))
        self.server = Server(0)
        stack.callback(self.server.stop)
        self.live_page = LivePage(self.server, self.arm, Watch(self.arm), TIMEOUT)
        stack.callback(self.live_page.driver.close)
        self.extra_frame_time = 0.0
        self.pulls = []
        self._hang = False
        self._hanging = False
        self._operator = self.arm.operator
        self.arm.operator = self._note_pull
        loop = self.live_page.loop
        stack.callback(threads.start(lambda: loop.run(self._draw_frame)).join, TIMEOUT)
        stack.callback(setattr, loop, "ending", True)

    @contextmanager
    def hanging(self):
        self._hang = True
        try:
            until(lambda: self._hanging)
            yield
        finally:
            self._hang = False

    def _draw_frame(self):
        self.live_page.draw_frame()
        time.sleep(self.extra_frame_time)
        while self._hang:
            self._hanging = True
            time.sleep(0.01)
        self._hanging = False

    def _note_pull(self, task, **options):
        if task == "pull":
            self.pulls.append(options["duration"])
        return self._operator(task, **options)


@pytest.fixture(scope="module")
def shared_system(tmp_path_factory):
    """At real-time priority the nodes would starve the browser on two cores."""
    with System(tmp_path_factory.mktemp("skills")) as system:
        yield system


@pytest.fixture(scope="module")
def view(shared_system):
    with ExitStack() as stack:
        yield View(shared_system, stack)


@pytest.fixture(scope="module")
def shared_page(browsing, view):
    with browsing.chromium() as browser:
        page = browsing.Page(browser, view.server.link, (1000, 760), detail=0)
        page.await_text("doctor", "Doctor:")
        page.choose("Skill", "line")
        yield page


@pytest.fixture
def page(shared_page, view, system):
    view.extra_frame_time = 0.0
    until(lambda: not view.live_page.driver.moving)
    shared_page.await_text("mode", "idle")
    shared_page.open_tab("Guide")
    return shared_page


def guide(page):
    page.field("From nearest").check()
    page.click("Guide")
    page.await_text("mode", "guiding")


def test_the_lists_take_effect_though_every_frame_is_late(page, view, system):
    view.extra_frame_time = 2 * threads.FRAME
    page.choose("Damping", "30 N s/m")
    page.choose("Speed", "0.05 of rated")
    until(lambda: system.client.running_settings().guide.damping == 30)
    until(lambda: system.state.speed == 0.05)


def test_a_released_ball_is_let_go_without_a_frame(page, view):
    guide(page)
    x, y, z = page.await_position("/hand")
    page.point_at([x, y, z])
    page.tab.mouse.down()
    page.point_at([x, y + 0.05, z], steps=3)
    until(lambda: view.pulls)
    with view.hanging():
        page.tab.mouse.up()
        until(lambda: view.pulls[-1] < 0.01)
    page.tab.keyboard.press("Escape")
    page.await_text("mode", "idle")
    assert view.pulls[-1] < 0.01


def test_no_motion_begins_while_a_change_has_not_been_applied(page, view, system):
    page.field("From nearest").check()
    page.button("Guide").click(trial=True)
    with view.hanging():
        page.choose("Mass", "4 kg")
        page.click("Guide")
        until(lambda: view.live_page.driver.moving or "Not begun" in view.server.bar.report.answer)
        assert not view.live_page.driver.moving
    until(lambda: system.client.running_settings().guide.mass == 4)


def test_no_motion_begins_while_the_speed_is_on_its_way(page, view, monkeypatch):
    asked = threading.Event()
    answered = threading.Event()

    def refuse_late(_):
        asked.set()
        answered.wait(TIMEOUT)
        raise GdmpError("No such speed.")

    speed = view.live_page._speed
    monkeypatch.setattr(speed, "_send", refuse_late)
    monkeypatch.setattr(speed, "show", lambda _: None)  # so that only the refusal can put the list back
    before = speed.value
    view.server.bar.say("")
    try:
        page.choose("Speed", "0.02 of rated")
        until(asked.is_set)
        page.click("Guide")
        until(lambda: view.live_page.driver.moving or "Not begun" in view.server.bar.report.answer)
        assert not view.live_page.driver.moving
    finally:
        answered.set()
    until(lambda: speed.list.value == f"{before:g} of rated")


def test_stop_works_on_a_page_that_hangs(page, view, system):
    guide(page)
    with view.hanging():
        until(lambda: page.text("mode") == "frozen")
        page.tab.keyboard.press("Escape")
        until(lambda: system.state.mode == "idle")


def test_a_motion_does_not_outlast_the_drawing_of_its_page(page, view, system, monkeypatch):
    guide(page)
    with view.hanging():
        monkeypatch.setattr(view.live_page.driver, "_timeout", 10.0)  # which a busy browser still keeps
        until(lambda: system.state.mode == "idle")
        page.await_text("answer", "Stopped, as a page")
