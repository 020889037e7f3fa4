"""The page's drawing thread: it handles input however slow it is, and a hang is seen and can be ended."""

import re
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

import pytest
from support import picking

import gdmp_ros as gdmp
from gdmp_ros.view import threads

PATIENCE = 30  # for one event, on a busy machine [s]
# gdmp view, in which a frame or the closing hangs for as long as a file exists.
HANGING = """
import pathlib, sys, time
from gdmp_ros.cli.main import main
from gdmp_ros.view.file_page import FilePage
from gdmp_ros.view.web.server import Server

def hang_in(kind, name, file):
    original = getattr(kind, name)
    def method(self):
        original(self)
        if file.exists():
            print("hanging", flush=True)
        while file.exists():
            time.sleep(0.05)
    setattr(kind, name, method)

folder = pathlib.Path(sys.argv[1])
hang_in(FilePage, "draw_frame", folder / "frame")
hang_in(Server, "stop", folder / "closing")
sys.exit(main(["view", "--port", "0", str(folder / "pick.json")]))
"""


@contextmanager
def running(loop, draw_frame):
    thread = threads.start(lambda: loop.run(draw_frame))
    try:
        yield
    finally:
        loop.ending = True
        thread.join(1)


@pytest.fixture
def hanging_view(tmp_path):
    """The process and its link."""
    pytest.importorskip("viser", reason="needs the view extra; run make test")
    gdmp.save_skill(picking(), tmp_path / "pick.json")
    with subprocess.Popen([sys.executable, "-c", HANGING, tmp_path], stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process, re.search(r"http://\S+", process.stdout.readline())[0]
        finally:
            process.kill()


def test_all_that_a_slow_frame_held_up_is_handled_before_the_next():
    loop = threads.Loop(pytest.fail)
    handled = []
    seen_by_frames = []
    third_frame = threading.Event()

    def draw_frame():
        seen_by_frames.append(len(handled))
        if len(seen_by_frames) == 3:
            third_frame.set()
        for number in range(10):
            loop.post(lambda number=number: handled.append(number))
        time.sleep(2 * threads.FRAME)

    with running(loop, draw_frame):
        assert third_frame.wait(PATIENCE)
    assert seen_by_frames[:3] == [0, 10, 20]
    assert handled[:10] == list(range(10))


def test_tasks_without_end_do_not_keep_frames_from_being_drawn():
    loop = threads.Loop(pytest.fail)
    frames = threading.Semaphore(0)

    def post_again():
        loop.post(post_again)

    post_again()
    with running(loop, frames.release):
        assert all(frames.acquire(timeout=PATIENCE) for _ in range(3))


def test_a_wait_that_runs_out_as_it_begins_still_ends(monkeypatch):
    """Frames of 1 to 50 microseconds leave waits so short that SimpleQueue.get of Python 3.11.2 never returns."""
    loop = threads.Loop(pytest.fail)
    frames = iter(range(20_000))
    finished = threading.Event()

    def draw_frame():
        if (frame := next(frames, None)) is None:
            finished.set()
            return
        threads.FRAME = (1 + frame % 50) * 1e-6
        loop.post(lambda: None)

    monkeypatch.setattr(threads, "FRAME", 1e-6)
    with running(loop, draw_frame):
        assert finished.wait(PATIENCE)


def test_a_frame_that_fails_ends_the_loop_with_its_error():
    with pytest.raises(ZeroDivisionError):
        threads.Loop(pytest.fail).run(lambda: 1 / 0)


def test_sigterm_ends_a_view_whose_frame_hangs(hanging_view, tmp_path):
    process, _ = hanging_view
    (tmp_path / "frame").touch()
    assert process.stdout.readline() == "hanging\n"
    process.terminate()
    assert process.wait(PATIENCE) == 0


@pytest.mark.long
def test_sigterm_ends_a_view_whose_closing_hangs(hanging_view, tmp_path):
    process, _ = hanging_view
    (tmp_path / "closing").touch()
    process.terminate()
    assert process.wait(PATIENCE) == 1


def test_a_page_is_grey_while_its_frame_hangs(browsing, hanging_view, tmp_path):
    is_grey = "getComputedStyle(document.getElementById('root')).filter.includes('grayscale')"
    with browsing.chromium() as browser:
        page = browsing.Page(browser, hanging_view[1], (900, 700), detail=0)
        page.await_text("mode", "preview")
        (tmp_path / "frame").touch()
        page.tab.wait_for_function(is_grey, timeout=PATIENCE * 1000)
        assert page.text("mode") == "frozen"
        (tmp_path / "frame").unlink()
        page.tab.wait_for_function(f"!{is_grey}")
        assert page.text("mode") == "preview"
