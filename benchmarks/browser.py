"""`gdmp view` as a process, and its page in real headless Chromium. The tests use these too."""

import json
import re
import shutil
import subprocess
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from playwright.sync_api import expect, sync_playwright

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
LAPTOP, TABLET = (1366, 768), (820, 1180)
_PATIENCE = 300_000  # for any one event, on a busy machine that draws in software [ms]
_ARROW = 0.12  # from a handle's centre to a point on its arrow's head [m]
# No name resolves, so nothing can leave this computer, and WebGL runs without a graphics card.
_FLAGS = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--disable-gpu", "--enable-unsafe-swiftshader"]

_SKIP_DRAWING = """for (const call of ["drawArrays", "drawElements", "drawArraysInstanced", "drawElementsInstanced"])
    WebGL2RenderingContext.prototype[call] = () => {};"""
# viser keeps its three.js objects in a global, for its own tests.
_ON_SCREEN = """([x, y, z]) => {
    const { camera, canvas, nodeRefFromName } = window.__viserMutable;
    const point = nodeRefFromName[""].localToWorld(camera.position.clone().set(x, y, z)).project(camera);
    const box = canvas.getBoundingClientRect();
    return [box.left + (box.width * (1 + point.x)) / 2, box.top + (box.height * (1 - point.y)) / 2];
}"""
_POSITION = """(name) => {
    const { camera, nodeRefFromName } = window.__viserMutable;
    const node = nodeRefFromName[name];
    for (let part = node; part; part = part.parent) if (!part.visible) return null;
    return node && nodeRefFromName[""].worldToLocal(node.getWorldPosition(camera.position.clone())).toArray();
}"""
# The contrast of each text in sight, after WCAG 2: its colour and its ancestors' opacity, over their backgrounds.
_CONTRASTS = """() => {
    const pen = new OffscreenCanvas(1, 1).getContext("2d", { willReadFrequently: true });
    const rgba = (colour) => {
        pen.clearRect(0, 0, 1, 1);
        pen.fillStyle = colour;
        pen.fillRect(0, 0, 1, 1);
        return Array.from(pen.getImageData(0, 0, 1, 1).data, (part) => part / 255);
    };
    const over = (top, below, share) => below.map((part, n) => share * top[n] + (1 - share) * part);
    const linear = (part) => (part <= 0.04045 ? part / 12.92 : ((part + 0.055) / 1.055) ** 2.4);
    const light = ([r, g, b]) => 0.2126 * linear(r) + 0.7152 * linear(g) + 0.0722 * linear(b) + 0.05;
    const ownText = (element) => element.matches("input:not([type=checkbox])") ? element.value
        : Array.from(element.childNodes, (node) => (node.nodeType === Node.TEXT_NODE ? node.data : "")).join("").trim();
    const contrasts = {};
    for (const element of document.body.querySelectorAll("*")) {
        const text = ownText(element);
        if (!text || !element.checkVisibility({ opacityProperty: true, visibilityProperty: true })) continue;
        const styles = [];
        for (let part = element; part; part = part.parentElement) styles.unshift(getComputedStyle(part));
        let ground = [1, 1, 1], opacity = 1;
        for (const style of styles) {
            opacity *= style.opacity;
            const background = rgba(style.backgroundColor);
            ground = over(background, ground, background[3] * opacity);
        }
        const ink = rgba(styles.at(-1).color);
        const ratio = light(over(ink, ground, ink[3] * opacity)) / light(ground);
        contrasts[text] = Math.min(contrasts[text] ?? Infinity, Math.max(ratio, 1 / ratio));
    }
    return contrasts;
}"""


@contextmanager
def view(*arguments: object) -> Iterator[tuple["subprocess.Popen[str]", str]]:
    """The process, on a free port, and the link that it printed."""
    command = [sys.executable, "-m", "gdmp_ros.cli.main", "view", "--port", "0", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            links = (re.search(r"http://\S+", line) for line in process.stdout or ())
            if (link := next(filter(None, links), None)) is None:
                raise RuntimeError(f"gdmp view ended with status {process.wait()}, and printed no link")
            yield process, link[0]
        finally:
            process.terminate()
            try:
                process.wait(30)
            finally:
                process.kill()


@contextmanager
def chromium() -> Iterator[Any]:
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=_FLAGS)


class Page:
    """`errors` collects the console's, and `addresses` all that was asked for.

    `detail` is the 3-D view's resolution, up to 1. With none, all runs but what a graphics card would do.
    """

    def __init__(self, browser: Any, link: str, size: tuple[int, int] = LAPTOP, detail: float = 1.0) -> None:
        self.tab = tab = browser.new_page(viewport={"width": size[0], "height": size[1]})
        self.errors: list[str] = []
        self.addresses: list[str] = []
        tab.set_default_timeout(_PATIENCE)
        tab.on("console", lambda message: self.errors.append(message.text) if message.type == "error" else None)
        tab.on("pageerror", lambda error: self.errors.append(str(error)))
        tab.on("request", lambda request: self.addresses.append(request.url))
        tab.on("websocket", lambda socket: self.addresses.append(socket.url))
        if not detail:
            tab.add_init_script(_SKIP_DRAWING)
        tab.goto(f"{link}?fixedDpr={detail or 0.1}")
        tab.wait_for_selector("#legend", state="attached")
        tab.add_style_tag(content=".mantine-Notifications-root { display: none }")  # viser's, of drawing in software

    def button(self, label: str) -> Any:
        return self.tab.get_by_role("button", name=label, exact=True)

    def click(self, label: str) -> None:
        """Once the button can be used."""
        self.button(label).click()

    def open_tab(self, label: str) -> None:
        self.tab.get_by_role("tab", name=label).click()

    def field(self, label: str) -> Any:
        """The inputs in the row of that label."""
        quoted = json.dumps(label, ensure_ascii=False)
        row = f"//label[normalize-space()={quoted}]/ancestor::div[.//input][1]//input"
        return self.tab.locator(row).locator("visible=true")

    def type(self, label: str, text: str, index: int = 0) -> None:
        """Replace what the field holds key by key, and press Enter. `index` counts the fields in that label's row."""
        field = self.field(label).nth(index)
        field.click()
        field.press("Control+A")
        field.press_sequentially(text)
        field.press("Enter")

    def choose(self, label: str, option: str) -> None:
        self.field(label).click()
        self.tab.get_by_role("option", name=re.compile(f"^{option}".replace("/", r"\/"))).click()

    def text(self, part: str) -> str:
        return str(self.tab.locator(f"#{part}").text_content())

    def await_text(self, part: str, pattern: str) -> str:
        """Returns all the text of the part with that id."""
        expect(self.tab.locator(f"#{part}")).to_contain_text(re.compile(pattern), timeout=_PATIENCE)
        return self.text(part)

    def table(self, part: str) -> dict[str, str]:
        """The first value in each named row of the tables in the part with that id."""
        rows = self.tab.locator(f"#{part} tr:has(th[scope=row])").all()
        return {row.locator("th").inner_text(): row.locator("td").first.inner_text() for row in rows}

    def contrasts(self) -> dict[str, float]:
        """Of each text that the browser lays out, from 1 to 21. The text in a canvas is not among them."""
        return dict(self.tab.evaluate(_CONTRASTS))

    def position(self, name: str) -> list[float] | None:
        """In the base frame, of what is drawn under that name; None while it is hidden."""
        return self.tab.evaluate(_POSITION, name)

    def await_position(self, name: str, condition: str = "true") -> list[float]:
        """Until it is shown, and the JavaScript `condition` holds of its x, y and z."""
        holds = (
            f"(name) => {{ const at = ({_POSITION})(name), [x, y, z] = at ?? []; return at && ({condition}) && at }}"
        )
        return list(self.tab.wait_for_function(holds, arg=name).json_value())

    def grab_handle(self, name: str = "/handle") -> list[float]:
        """Press the mouse on the arrow that lifts the chosen place, and return the point that it holds."""
        x, y, z = self.await_position(name)
        self.point_at(held := [x, y, z + _ARROW])
        self.tab.mouse.down()
        return held

    def point_at(self, position: Iterable[float], steps: int = 1) -> None:
        """Take the mouse to where that position is drawn."""
        self.tab.mouse.move(*self.tab.evaluate(_ON_SCREEN, list(map(float, position))), steps=steps)
