"""The browser page on the mock: its Stop and its drag beside the same done from Python, and its cost to the loop."""

import os
import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped

from benchmarks import browser
from benchmarks.common import table
from benchmarks.speed.loop import running_nodes, usage
from gdmp_ros import adapt, connect, plan
from gdmp_ros.formats.cdr import unpack
from gdmp_ros.geometry.skill import Skill
from gdmp_ros.msg import State
from gdmp_ros.nodes.tools.client import wait_until
from gdmp_ros.nodes.tools.connection import Connection

_ROUNDS, _SECONDS = 10, 10.0
_DETAIL = 0.5  # what the page takes when there is no graphics card
_LIFT = 0.02  # of each drag [m]
_PATIENT = {"player_timeout": 5.0, "pose.timeout": 10.0}  # of a player and a mock that the browser has crowded out
_ROWS = (
    "From Esc to braking [ms]",
    "… over the client's `stop()`",
    "From a drag of the goal to the redrawn path [ms]",
    "… and to its duration [ms]",
    "… over `gdmp.plan` of the same",
    "Targets a second in guidance",
    "… and with no page",
    "`gdmp view` in guidance, of a core",
)

_WATCH_KEY = """addEventListener("keydown", ({ timeStamp }) => {
    window.pressed = (Date.now() - performance.now() + timeStamp) / 1e3;
}, { once: true, capture: true })"""
# From the next move of the mouse: until a frame has been drawn with the goal elsewhere, and until its duration shows.
_WATCH_DRAG = """() => {
    const goal = window.__viserMutable.nodeRefFromName["/places/0"], before = goal.position.z;
    const frame = () => new Promise(requestAnimationFrame);
    const verdict = () => document.getElementById("verdict").textContent;
    window.dragTimes = new Promise((answer) => addEventListener("pointermove", async ({ timeStamp }) => {
        const said = verdict();
        let changed = false;
        while (goal.position.z === before) { await frame(); changed ||= verdict() !== said; }
        await frame();
        const drawn = performance.now();
        while (!(changed ||= verdict() !== said) || !verdict().startsWith("Takes")) await frame();
        answer([(drawn - timeStamp) / 1e3, (performance.now() - timeStamp) / 1e3]);
    }, { once: true, capture: true }));
}"""


def _until_braking(arm: Connection, states: list[Any], stop: Callable[[], float]) -> float:
    """In guidance, from the time that `stop` gives to the stamp of the first state that shows it."""
    arm.guide("sweep", nearest=True)
    arm.operator("pull", pose=arm.skill("sweep").path.pose(0.3), duration=2.0)
    time.sleep(np.random.default_rng().uniform(0.4, 0.6))
    states.clear()
    pressed = stop()
    wait_until(lambda: states and states[-1].mode == "idle", 30, "the stop")
    stamp = next(state.header.stamp for state in states if state.mode != "guiding")
    return float(stamp.sec + stamp.nanosec / 1e9 - pressed)


def _press_escape(page: browser.Page) -> float:
    """Returns the key event's stamp, which is from before the page was free to handle it."""
    page.await_text("mode", "guiding")
    page.tab.evaluate(_WATCH_KEY)
    page.tab.keyboard.press("Escape")
    page.await_text("mode", "idle")  # until then the page repeats its Stop
    return float(page.tab.evaluate("window.pressed"))


def _call_stop(arm: Connection) -> float:
    began = time.time()
    arm.stop()
    return began


def _drags(page: browser.Page) -> list[list[float]]:
    page.await_text("verdict", "Takes")
    held, times = page.grab_handle(), []
    for number in range(_ROUNDS):
        page.tab.wait_for_timeout(1000)
        page.tab.evaluate(_WATCH_DRAG)
        page.point_at(np.add(held, [0, 0, _LIFT * (1 + number % 3)]))
        times.append(page.tab.evaluate("window.dragTimes"))
    page.tab.mouse.up()
    return times


def _plans(skill: Skill) -> list[float]:
    goal, times = skill.path.pose(skill.path.length)[:3], []
    for number in range(_ROUNDS):
        began = time.perf_counter()
        plan(skill, path=adapt(skill.path, goal=goal + [0, 0, _LIFT * (1 + number % 3)]))
        times.append(time.perf_counter() - began)
    return times


def _rate(arm: Connection, skill: Skill) -> float:
    """Targets a second while the arm is pulled to and fro along the rail."""
    arm.guide("sweep", nearest=True)
    targets = arm.link.listen(PoseStamped, "target_pose", raw=True)
    for second in range(round(_SECONDS)):
        arm.operator("pull", pose=skill.path.pose(0.2 + 0.2 * (second % 2)), duration=1.1)
        time.sleep(1.0)
    arm.link.stop_listening()
    arm.stop()
    return (len(targets) - 1) / (unpack(targets[-1], 7)[0] - unpack(targets[0], 7)[0]) * 1e9


def _spread(times: Any) -> str:
    return f"{np.median(times) * 1e3:.0f} ({np.max(times) * 1e3:.0f})"


def _column(detail: float) -> list[str]:
    """Each peer is measured beside its figure, on the same nodes."""
    with ExitStack() as stack:
        nodes, _, _ = stack.enter_context(running_nodes("mock", True, _PATIENT))
        arm = stack.enter_context(connect("bench"))
        with arm.recording():
            arm.operator("demonstrate")
        skill = arm.fit("sweep")
        closed = _rate(arm, skill)

        process, link = stack.enter_context(browser.view("--namespace", "bench"))
        page = browser.Page(stack.enter_context(browser.chromium()), link, detail=detail)
        page.await_text("doctor", "Doctor:")
        page.open_tab("Play")
        before, began = usage(process.pid)[0], time.monotonic()
        opened = _rate(arm, skill)
        share = (usage(process.pid)[0] - before) / (time.monotonic() - began)
        states, stops = arm.link.listen(State, "state"), (lambda: _press_escape(page), lambda: _call_stop(arm))
        key, call = np.transpose([[_until_braking(arm, states, stop) for stop in stops] for _ in range(_ROUNDS)])
        arm.link.stop_listening()

        # The arm rests from here on, so its physics, which no robot's computer has to work out, can wait.
        os.sched_setscheduler(nodes.processes["mock_panda"].pid, os.SCHED_IDLE, os.sched_param(0))
        (drawn, planned), plans = np.transpose(_drags(page)), _plans(skill)
    return [
        _spread(key),
        f"{np.median(key) / np.median(call):.1f}",
        _spread(drawn),
        _spread(planned),
        f"{np.median(planned) / np.median(plans):.1f}",
        f"{opened:.1f}",
        f"{closed:.1f}",
        f"{share:.0%}",
    ]


def measure() -> str:
    if browser.CHROMIUM is None:
        return "Not measured: Chromium is not on the PATH."
    header = ["Median (worst)", "Rasterising left out", "Rasterised in software"]
    return table(header, zip(_ROWS, _column(0.0), _column(_DETAIL), strict=True))
