"""The keyboard on the page, in real headless Chromium: numbers that are typed, and the keys of Stop."""

# ruff: noqa: E402
import threading
import time

import pytest

pytest.importorskip("viser", reason="needs the view extra; run make test")
expect = pytest.importorskip("playwright.sync_api", reason="needs playwright; run make test").expect

from support import picking

import gdmp_ros as gdmp
from gdmp_ros.view.draft import GOAL
from gdmp_ros.view.file_page import FilePage
from gdmp_ros.view.web.server import Server

pytestmark = pytest.mark.xdist_group("view_keys")

PATIENCE = 30  # for one event, on a busy machine [s]
KEY_GAP = 80  # longer than viser gathers keystrokes, so that each one could reach the server [ms]
COUNT_STOPS = """() => {
    const send = WebSocket.prototype.send;
    window.stops = 0;
    WebSocket.prototype.send = function (word) {
        window.stops += word === "stop";
        send.call(this, word);
    };
}"""
# A busy browser handles the keys that have piled up before it runs a timer.
DELAY_TIMERS = """() => {
    const schedule = window.setTimeout;
    window.setTimeout = (task, delay, ...rest) => schedule(task, delay && delay + 3000, ...rest);
}"""


class Served:
    """A file's page, with a Stop, a text field and a button for a motion. `goals` gets each goal that is taken."""

    def __init__(self):
        self.server = Server(0)
        robots = (gdmp.load_robot(), gdmp.load_robot())
        self.file_page = FilePage(self.server, "pick", picking(), robots, None, gdmp.Scene())
        self.panel = self.file_page._panel
        self.server.bar.report.arm = "mock"
        self.name = self.server.gui.add_text("Name", "")
        self.names = []
        self.file_page.loop.on_value(self.name, self.names.append)
        self.overwrite = self.server.gui.add_checkbox("Overwrite", False)
        self.play = self.server.gui.add_button("Play", color="orange")
        self.plays = []
        self.goals = []
        self.play.on_click(self._play)
        self.panel.verdict.ask = self._note_goal

    async def _play(self, _):
        self.plays.append(self.name.value)

    def _note_goal(self, draft, *_):
        if GOAL in draft.moved:
            self.goals.append(draft.moved[GOAL])


def until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.fixture(scope="module")
def browser(browsing):
    with browsing.chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def served():
    served = Served()
    loop = served.file_page.loop
    drawing = threading.Thread(target=loop.run, args=[served.file_page.draw_frame], daemon=True)
    drawing.start()
    yield served
    loop.ending = True
    drawing.join(PATIENCE)
    served.server.stop()


@pytest.fixture(scope="module")
def shared_page(browsing, browser, served):
    page = browsing.Page(browser, served.server.link, (900, 900), detail=0)
    page.tab.evaluate(COUNT_STOPS)
    expect(page.tab.locator("#stop")).to_be_visible(timeout=PATIENCE * 1000)
    return page


@pytest.fixture
def page(shared_page, served):
    """With the skill as it was taught, and with no Stop counted yet."""
    page = shared_page
    page.tab.locator("#reason").click()
    page.click("Back to as taught")
    settle(page, served)
    served.goals.clear()
    served.plays.clear()
    served.overwrite.value = False
    page.tab.evaluate("window.stops = 0")
    yield page
    assert page.errors == []


def settle(page, served):
    """Until all that the browser has sent has been handled, and its effect has come back."""
    mark = str(time.monotonic())
    page.field("Name").fill(mark)
    # viser stores a value before it echoes it, and that echo would replace an answer that was sent in between.
    until(lambda: mark in served.names)
    served.file_page.loop.post(lambda: setattr(served.name, "value", ""))
    holds(page.field("Name"), "")


def holds(field, text):
    expect(field).to_have_value(text, timeout=PATIENCE * 1000)


def retype(field, text):
    field.click()
    field.press("Control+A")
    field.press("Delete")
    field.press_sequentially(text, delay=KEY_GAP)


def stops(page):
    return page.tab.evaluate("window.stops")


@pytest.mark.parametrize(
    ("axis", "text", "last_key", "value"),
    [(1, "-0.15", "Enter", -0.15), (0, "-.05", "Tab", -0.05), (2, "0,205", "Enter", 0.205)],
)
def test_a_coordinate_is_taken_once_and_as_typed(page, served, axis, text, last_key, value):
    field = page.field("To [m]").nth(axis)
    retype(field, text)
    assert field.input_value() == text
    field.press(last_key)
    settle(page, served)
    assert [goal[axis] for goal in served.goals] == [value]
    holds(field, str(value))


def test_backspace_keeps_the_sign(page, served):
    field = page.field("To [m]").nth(1)
    field.fill("-0.2")
    field.press("Enter")
    for key in ("End", "Backspace", "1", "Enter"):
        field.press(key, delay=KEY_GAP)
    settle(page, served)
    assert [goal[1] for goal in served.goals] == [-0.2, -0.1]


@pytest.mark.parametrize("text", ["", "-", ".", "0.1.5", "1e-2", "50"])
def test_what_is_no_coordinate_gives_way_to_the_one_in_use(page, served, text):
    field = page.field("To [m]").first
    before = field.input_value()
    retype(field, text)
    field.press("Enter")
    settle(page, served)
    assert served.goals == []
    assert field.input_value() == before


def test_escape_takes_a_number_back_and_stops(page, served):
    field = page.field("To [m]").first
    before = field.input_value()
    retype(field, "0.3")
    field.press("Escape")
    settle(page, served)
    assert served.goals == []
    assert field.input_value() == before
    assert stops(page) == 1


def test_a_number_is_dropped_when_its_field_is_locked(page, served):
    field = page.field("To [m]").first
    before = field.input_value()
    retype(field, "0.3")
    served.file_page.loop.post(lambda: served.panel.enable(False))
    try:
        expect(field).to_be_disabled(timeout=PATIENCE * 1000)
        page.tab.keyboard.press("Escape")
        settle(page, served)
        assert field.input_value() == before
        assert not served.panel.draft.moved
        assert stops(page) == 1
    finally:
        served.file_page.loop.post(lambda: served.panel.enable(True))


def test_the_click_that_ends_typing_moves_no_arm(page, served):
    retype(page.field("To [m]").first, "0.3")
    page.click("Play")
    until(lambda: served.goals)
    settle(page, served)
    assert served.plays == []
    page.click("Play")
    until(lambda: served.plays)


def test_the_arrow_keys_step_a_number(page, served):
    field = page.field("To [m]").first
    retype(field, "0.3")
    field.press("ArrowUp")
    holds(field, "0.301")
    settle(page, served)
    assert served.goals[-1][0] == 0.301


def test_a_number_that_has_just_arrived_is_not_overwritten_by_the_answer_to_the_last(page, served):
    """viser stores a new value before it calls us, and the drawing thread may run in between."""
    control, done = served.panel._position.fields, threading.Event()
    before = control.value
    arrived = (before[0] + 0.001, *before[1:])

    def in_between():
        control._impl.value = arrived
        served.panel._update_controls()
        done.set()

    served.file_page.loop.post(in_between)
    until(done.is_set)
    kept, control._impl.value = control.value, before
    assert kept == arrived


@pytest.mark.parametrize(("text", "share"), [("30", 30), ("300", 95), ("-7", 5), ("12.0", 12), ("24.2", 24)])
def test_a_typed_share_stays_within_its_slider(page, served, text, share):
    field = page.field("Via at [%]")
    retype(field, text)
    field.press("Enter")
    holds(field, str(share))
    page.click("Add a via-point")
    settle(page, served)
    path = served.panel.draft.skill.path
    assert served.panel.draft.added == pytest.approx([path.parameter(share / 100 * path.length)])


def test_a_number_that_the_server_changes_can_be_typed_over(page, served):
    slider = served.panel._via_s
    field = page.field("Via at [%]")
    field.click()
    field.press("Control+A")
    slider.value = 61
    holds(field, "61")
    field.press("4")
    slider.value = 62
    served.name.value = "after"
    holds(page.field("Name"), "after")
    field.press("8")
    field.press("Enter")
    settle(page, served)
    assert slider.value == 48


def test_a_space_in_a_name_is_a_space_and_escape_stops_there(page, served):
    retype(page.field("Name"), "my wave")
    assert page.field("Name").input_value() == "my wave"
    assert stops(page) == 0
    assert page.text("keys") == "Esc"
    page.tab.keyboard.press("Escape")
    assert stops(page) == 1


def test_space_ticks_a_checkbox_and_escape_stops_there(page, served):
    page.field("Overwrite").press("Space")
    assert stops(page) == 0
    until(lambda: served.overwrite.value)
    page.tab.keyboard.press("Escape")
    assert stops(page) == 1


def open_list(page):
    page.field("Move").click()
    option = page.tab.get_by_role("option", name="grasp at")
    expect(option).to_be_visible(timeout=PATIENCE * 1000)
    return option


def test_escape_closes_a_list_and_only_the_next_one_stops(page):
    for _ in range(2):
        option = open_list(page)
        page.tab.keyboard.press("Escape")
        expect(option).to_be_hidden(timeout=PATIENCE * 1000)
        assert stops(page) == 0
    page.tab.keyboard.press("Escape")
    assert stops(page) == 1


def test_escape_that_is_held_on_an_open_list_stops_once(page):
    open_list(page)
    counts = []
    for _ in range(3):
        page.tab.keyboard.down("Escape")
        counts.append(stops(page))
    page.tab.keyboard.up("Escape")
    assert counts == [0, 1, 1]


def test_space_stops_in_a_list_unless_it_is_part_of_a_search(page):
    open_list(page)
    page.tab.keyboard.press("Space")
    assert stops(page) == 1
    page.tab.keyboard.press("Control+A")
    page.tab.keyboard.type("grasp at")
    assert page.field("Move").input_value() == "grasp at"
    assert stops(page) == 1
    page.tab.get_by_role("option", name="grasp at").click()
    page.tab.keyboard.press("Space")
    assert stops(page) == 2


def test_space_stops_on_a_button_and_in_a_number_and_presses_nothing(page, served):
    page.button("Play").press("Space")
    page.field("To [m]").first.press("Space")
    settle(page, served)
    assert stops(page) == 2
    assert served.plays == []


def test_no_input_is_lost_in_a_busy_browser(browsing, browser, served):
    page = browsing.Page(browser, served.server.link, (900, 900), detail=0)
    served.plays.clear()
    page.field("Name").click()
    page.tab.evaluate(DELAY_TIMERS)
    page.tab.keyboard.press("Control+A")
    page.tab.keyboard.type("wave")
    page.button("Play").press("Enter")
    until(lambda: served.plays)
    page.tab.close()
    assert served.plays == ["wave"]
