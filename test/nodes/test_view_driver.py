"""A motion lasts only while the page that began it answers. A plain socket plays the page's bar here."""

import json
import threading
from contextlib import ExitStack, suppress

import pytest

pytest.importorskip("viser", reason="needs the view extra; run make test")

from rclpy.action import ActionClient
from system import until
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

import gdmp_ros as gdmp
from gdmp_ros.nodes.tools.watch import Watch
from gdmp_ros.view.driver import Driver
from gdmp_ros.view.web.server import Server

TIMEOUT = 3.0  # of a page's silence, which a busy machine must not bring about [s]
PLAIN = {"start": (), "goal": (), "scaling": "blend", "via": (), "reverse": False}


class Bar:
    def __init__(self, server, name):
        origin = f"http://127.0.0.1:{server.get_port()}"
        self.socket = connect(f"ws{server.link[4:]}{name}/bar", origin=origin, proxy=None)
        self.name, self.frozen, self.report = name, False, {}
        threading.Thread(target=self._answer, daemon=True).start()
        until(lambda: server.bar.silence(name) < TIMEOUT)

    def _answer(self):
        with suppress(ConnectionClosed):
            for report in self.socket:
                self.report = json.loads(report)
                if not self.frozen:
                    self.socket.send("here")


class View:
    def __init__(self, system, stack):
        self.arm = stack.enter_context(gdmp.connect(system.namespace, timeout=60))
        self.watch, self.server = Watch(self.arm), Server(0)
        stack.callback(self.server.stop)

    def renew(self):
        self.driver = Driver(self.arm, self.watch, self.server.bar, TIMEOUT)
        self.server.bar.stop = self.driver.stop

    def guide(self, bar):
        self.driver.move(bar.name, "Guide", lambda: self.arm.guide("line", nearest=True))
        until(lambda: self.answer.startswith("Guiding"))

    @property
    def answer(self):
        return self.server.bar.report.answer


@pytest.fixture(scope="module")
def shared_view(shared_system):
    with ExitStack() as stack:
        yield View(shared_system, stack)


@pytest.fixture
def view(shared_view, system):
    shared_view.renew()
    yield shared_view
    shared_view.driver.close()


@pytest.mark.parametrize("end", ["closed", "frozen"])
def test_guidance_ends_with_its_own_page_and_with_no_other(view, system, end):
    own, other, onlooker = (Bar(view.server, f"{end[0]}{n}") for n in range(3))
    view.guide(own)
    other.socket.close()
    until(lambda: view.server.bar.silence(other.name) > TIMEOUT)
    system.operate("push", force=[0.0, 4.0, 0.0], duration=0.2)
    assert system.state.mode == "guiding"

    own.frozen = True
    if end == "closed":
        own.socket.close()
    until(lambda: "was closed or did not answer" in onlooker.report["answer"])
    system.assert_smooth_and_at_rest()
    until(lambda: not view.driver.moving)
    view.driver.move(own.name, "Guide", lambda: pytest.fail("a page that is gone began a motion"))
    assert "Not begun" in view.answer and not view.driver.moving


def test_a_page_that_resumes_a_motion_answers_for_it_too(view, system):
    first, second = Bar(view.server, "e1"), Bar(view.server, "e2")
    view.guide(first)
    view.arm.pause()
    view.driver.resume(second.name, "Resume", lambda: view.arm.resume() or "Resumed.")
    until(lambda: view.answer == "Resumed.")
    second.socket.close()
    until(lambda: "was closed" in view.answer)
    system.assert_smooth_and_at_rest()


def test_a_stop_that_overtakes_its_motion_still_ends_it(view, system):
    bar, asked, stopped = Bar(view.server, "a"), threading.Event(), threading.Event()

    def late():
        asked.set()
        stopped.wait()
        return view.arm.guide("line", nearest=True)

    view.driver.move(bar.name, "Guide", late)
    until(asked.is_set)
    view.driver.stop()
    view.arm.stop()
    stopped.set()
    until(lambda: not view.driver.moving)
    system.catch_up()
    assert system.state.mode == "idle"


def test_somebody_elses_motion_outlives_a_page_that_it_refused_but_not_a_stop(view, system):
    bar, handle = Bar(view.server, "b"), system.home().crawl()
    assert "busy" in view.watch.preview("arc", **PLAIN).refusal
    view.driver.move(bar.name, "Guide", lambda: view.arm.guide("line"))
    until(lambda: "busy" in view.answer and not view.driver.moving)
    bar.socket.close()
    view.driver.close()
    system.catch_up()
    assert system.state.mode == "playing"
    Bar(view.server, "d").socket.send("stop")
    assert "Stopped on request" in system.client.result(handle).message


def test_the_generator_stops_for_a_view_that_has_died(view, system):
    view.arm.guide("line", nearest=True)
    view.watch.lease(0.2)  # and nothing renews it
    until(lambda: "gdmp view" in system.state.message)
    system.assert_smooth_and_at_rest()


def test_the_client_outlives_an_error_in_its_executor_and_lets_go_of_the_action(view, system):
    link, failed = view.arm.link, threading.Event()

    def fail():
        failed.set()
        raise RuntimeError("on purpose")

    link._executor.create_task(fail)
    until(failed.is_set)
    for _ in range(20):
        link.action()
        link.drop_action()
    until(lambda: not any(isinstance(waitable, ActionClient) for waitable in link.node.waitables))
    assert not view.watch.recording()


def test_a_preview_is_the_players_plan_round_its_obstacles_and_moves_nothing(view, system):
    system.home()
    ball = gdmp.Sphere(tuple(view.arm.skill("arc").path.pose(0.2)[:3]), 0.03)
    view.arm.set_obstacles([ball])
    try:
        until(lambda: view.watch.obstacles() == (ball,))
        shown = view.watch.preview("arc", **PLAIN)
        assert min(((shown.positions - ball.center) ** 2).sum(axis=1)) > ball.radius**2
        far = view.watch.preview("arc", **{**PLAIN, "goal": [1.5, 0.0, 0.3], "reverse": True})
        assert far.refusal and far.place[0] > 0.7  # at the far end, with which a reversed run begins
        assert not len(system.published())
        assert view.arm.play("arc").duration == pytest.approx(shown.duration, rel=1e-3)
    finally:
        view.arm.set_obstacles([])
