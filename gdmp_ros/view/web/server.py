"""viser's server, on loopback only, behind the checks of access.py, and without its public tunnel."""

import logging
import re
import secrets
from collections.abc import Awaitable, Callable
from contextvars import ContextVar
from http import HTTPStatus
from pathlib import Path
from typing import Any
from unittest.mock import patch

import rich
import viser
import websockets.asyncio.server
from websockets.asyncio.server import ServerConnection, serve
from websockets.http11 import Request, Response

from gdmp_ros.errors import GdmpError
from gdmp_ros.view.web.access import refusal
from gdmp_ros.view.web.bar import Bar

HOST = "127.0.0.1"
CALLER: ContextVar[str] = ContextVar("caller", default="")
"""In a coroutine that viser calls for an event: the name of the page that the event came from."""

_GUARDED_RELEASE = "1.1."  # whose way of opening its socket, and of starting a tunnel, this file was written for
_OUR_PARTS = ("bar.html", "fields.html", "panel.html")
_SOCKET = re.compile(r"/[^/]+/(?P<page>[0-9a-f]{1,32})/(?P<kind>scene|bar)")
_PAGE = re.compile(r"/[^/?]+/?(\?.*)?")
_HEADERS = {
    "Content-Type": "text/html; charset=utf-8",
    "Cache-Control": "no-store",
    "Referrer-Policy": "no-referrer",  # the address holds the secret
    # The browser fetches nothing from elsewhere, and lets no other site frame the page. viser unpacks its own code.
    "Content-Security-Policy": "default-src 'self' data: blob: 'unsafe-inline' 'unsafe-eval'; "
    "form-action 'none'; frame-ancestors 'none'",
}


class Server(viser.ViserServer):
    """`link` opens the page. If `port` is taken, or is 0, it names another."""

    def __init__(self, port: int) -> None:
        if not viser.__version__.startswith(_GUARDED_RELEASE):
            raise GdmpError(
                f"gdmp view cannot guard viser {viser.__version__}. Run: pip install 'viser=={_GUARDED_RELEASE}*'"
            )
        self.bar = Bar()
        self._secret, self._guarded = secrets.token_urlsafe(24), False
        stock = (Path(viser.__file__).parent / "client/build/index.html").read_text()
        ours = "".join(Path(__file__).with_name(name).read_text() for name in _OUR_PARTS)
        self._html = stock.replace("<title>Viser<", "<title>gdmp view<").replace("</body>", f"{ours}</body>")
        rich.reconfigure(quiet=True)  # viser would print a link without the secret
        logging.getLogger("websockets.server").setLevel(logging.CRITICAL)  # and a traceback for each stray caller
        # viser has no hook for requests, so its one call that opens a socket is taken over.
        with patch.object(websockets.asyncio.server, "serve", self._serve):
            super().__init__(HOST, port, verbose=False)
        if not self._guarded:
            self.stop()
            raise GdmpError("gdmp view could not guard viser's socket. Install viser again, from PyPI.")
        self.link = f"http://{HOST}:{self.get_port()}/{self._secret}/"

    def request_share_url(self, verbose: bool = True) -> None:
        """Any client may ask viser for a public tunnel, and this is where that request arrives."""
        self.bar.say("Sharing is disabled. From another computer, use an SSH tunnel.", failed=True)

    def _serve(self, scene: Callable[[ServerConnection], Awaitable[None]], _: str, port: int, **options: Any) -> Any:
        async def route(connection: ServerConnection) -> None:
            asked = connection.request and _SOCKET.fullmatch(connection.request.path)
            assert asked  # nothing else is admitted
            CALLER.set(asked["page"])
            await (scene(connection) if asked["kind"] == "scene" else self.bar.serve(connection, asked["page"]))

        self._guarded = True
        return serve(route, HOST, port, **{**options, "process_request": self._admit})

    def _admit(self, connection: ServerConnection, request: Request) -> Response | None:
        """None lets it become a socket."""
        values, socket = request.headers.get_all, "Upgrade" in request.headers
        if reason := refusal(self._secret, request.path, values("Host"), values("Origin"), socket):
            return connection.respond(HTTPStatus.FORBIDDEN, reason)
        if socket and _SOCKET.fullmatch(request.path):
            return None
        if not _PAGE.fullmatch(request.path):
            return connection.respond(HTTPStatus.NOT_FOUND, "There is no such page.")
        response = connection.respond(HTTPStatus.OK, self._html)
        del response.headers["Content-Type"]
        response.headers.update(_HEADERS)
        return response
