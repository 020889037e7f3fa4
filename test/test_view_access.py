"""Nobody but the holder of the link gets into the page's server. All of it is aimed at a server made here."""

# ruff: noqa: E402
import http.client
import json
import queue
import socket
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

import pytest

viser = pytest.importorskip("viser", reason="needs the view extra; run make test")

import msgspec
from websockets.exceptions import InvalidStatus
from websockets.frames import Frame, Opcode
from websockets.sync.client import connect

from gdmp_ros.errors import GdmpError
from gdmp_ros.view.web.server import CALLER, Server

PROTOCOL = f"viser-v{viser.__version__}"
CAMERA = {"type": "ViewerCameraMessage", "wxyz": (1, 0, 0, 0), "position": (1, 1, 1), "look_at": (0, 0, 0)}
CAMERA |= {"up_direction": (0, 0, 1), "fov": 1, "near": 0.1, "far": 10, "image_height": 10, "image_width": 10}
PATIENCE = 60


class Instance:
    """`commands` gets a "stop", or the name of the page whose click has arrived."""

    def __init__(self):
        self.server, self.commands = Server(0), queue.SimpleQueue()
        self.port, self.secret = self.server.get_port(), urlsplit(self.server.link).path.strip("/")
        self.host = f"127.0.0.1:{self.port}"
        self.server.bar.stop = lambda: self.commands.put("stop")
        self.server.bar.report.reason = "confidential"
        button = self.server.gui.add_button("Play")
        self.click = msgspec.msgpack.encode(
            {"type": "GuiUpdateMessage", "uuid": button._impl.uuid, "updates": {"value": True}}
        )

        @button.on_click
        async def _(_):
            self.commands.put(CALLER.get())

    @contextmanager
    def socket(self, path, host=None, origin="same"):
        """`host` only goes into the header."""
        host = host or self.host
        origin = f"http://{host}" if origin == "same" else origin
        with (
            socket.create_connection(("127.0.0.1", self.port)) as own,
            connect(f"ws://{host}{path}", sock=own, origin=origin, subprotocols=[PROTOCOL]) as connection,
        ):
            yield connection

    def get(self, path, **headers):
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE)
        connection.request("GET", path, headers=headers)
        response = connection.getresponse()
        return response.status, response.read().decode(), response.headers


@pytest.fixture(scope="module")
def instance():
    instance = Instance()
    yield instance
    instance.server.stop()


def test_it_listens_on_loopback_alone(instance):
    rows = [row.split() for file in Path("/proc/net").glob("tcp*") for row in file.read_text().splitlines()[1:]]
    listening = [row[1] for row in rows if row[3] == "0A" and row[1].endswith(f":{instance.port:04X}")]
    assert listening == [f"0100007F:{instance.port:04X}"]


def test_each_start_has_a_long_secret_of_its_own_and_a_taken_port_is_passed_over(instance):
    other = Server(instance.port)
    other.stop()
    assert other.get_port() != instance.port
    assert len(instance.secret) >= 32 and instance.secret not in other.link


@pytest.mark.parametrize("host", [None, "localhost:9000"], ids=["direct", "through an SSH tunnel"])
def test_the_holder_of_the_link_sees_and_commands(instance, host):
    status, page, headers = instance.get(f"/{instance.secret}/", **({"Host": host} if host else {}))
    assert status == 200 and "no emergency stop" in page
    assert "frame-ancestors 'none'" in headers["Content-Security-Policy"]
    assert headers["Referrer-Policy"] == "no-referrer"
    with instance.socket(f"/{instance.secret}/a1/bar", host) as bar:
        assert json.loads(bar.recv(PATIENCE))["reason"] == "confidential"
        bar.send("stop")
        assert instance.commands.get(timeout=PATIENCE) == "stop"
    with instance.socket(f"/{instance.secret}/a1/scene", host) as scene:
        assert scene.recv(PATIENCE)
        scene.send(msgspec.msgpack.encode(CAMERA))
        scene.send(instance.click)
        assert instance.commands.get(timeout=PATIENCE) == "a1"


@pytest.mark.parametrize("kind", ["scene", "bar"])
@pytest.mark.parametrize(
    ("path", "host", "origin"),
    [
        ("/", None, "same"),
        ("//a1/{kind}", None, "same"),
        ("/wrong/a1/{kind}", None, "same"),
        ("/{most}/a1/{kind}", None, "same"),
        ("/{secret}x/a1/{kind}", None, "same"),
        ("/wrong/a1/{kind}?/{secret}/", None, "same"),
        ("/{secret}/a1/{kind}", None, None),
        ("/{secret}/a1/{kind}", None, "null"),
        ("/{secret}/a1/{kind}", None, "http://elsewhere.example"),
        ("/{secret}/a1/{kind}", None, "http://127.0.0.1:1"),
        ("/{secret}/a1/{kind}", "elsewhere.example", "same"),
        ("/{secret}/a1/{kind}", "localhost.elsewhere.example", "same"),
    ],
)
def test_a_socket_without_the_secret_or_from_elsewhere_is_refused(instance, kind, path, host, origin):
    path = path.format(kind=kind, secret=instance.secret, most=instance.secret[:-1])
    with pytest.raises(InvalidStatus) as refused, instance.socket(path, host, origin):
        pass
    assert refused.value.response.status_code == 403
    assert instance.secret.encode() not in refused.value.response.body


@pytest.mark.parametrize(
    ("path", "headers"),
    [
        ("/", {}),
        ("/index.html", {}),
        ("/%C3%A9/", {}),
        ("/{secret}/", {"Host": "elsewhere.example"}),
        ("/{secret}/", {"Origin": "http://elsewhere.example"}),
    ],
)
def test_so_is_the_page(instance, path, headers):
    status, text, _ = instance.get(path.format(secret=instance.secret), **headers)
    assert status == 403 and len(text) < 200 and instance.secret not in text


def test_no_file_is_served(instance):
    assert instance.get(f"/{instance.secret}/index.html")[0] == 404


def test_a_command_that_does_not_wait_for_the_refusal_is_not_heard(instance):
    request = (
        f"GET /wrong/a1/bar HTTP/1.1\r\nHost: {instance.host}\r\nOrigin: http://{instance.host}\r\n"
        "Upgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Version: 13\r\n"
        f"Sec-WebSocket-Key: {'A' * 22}==\r\n\r\n"
    )
    with socket.create_connection(("127.0.0.1", instance.port), PATIENCE) as own:
        own.sendall(request.encode() + Frame(Opcode.TEXT, b"stop").serialize(mask=True))
        answer = own.makefile("rb").read()
    assert answer.startswith(b"HTTP/1.1 403") and b"confidential" not in answer
    assert instance.commands.empty()


def test_a_request_for_a_tunnel_is_refused_before_any_connection(instance, monkeypatch):
    """viser's tunnel is replaced by a trap, into which the same request leads viser's own server."""
    happened = queue.SimpleQueue()

    def trap(*_):
        happened.put("a tunnel")
        raise ConnectionRefusedError

    monkeypatch.setattr("viser._viser.ViserTunnel", trap)
    monkeypatch.setattr(instance.server.bar, "say", lambda text, failed: happened.put(text))
    request = msgspec.msgpack.encode({"type": "ShareUrlRequest"})
    with instance.socket(f"/{instance.secret}/a1/scene") as scene:
        scene.send(request)
        assert "Sharing is disabled" in happened.get(timeout=PATIENCE)
    assert happened.empty()

    stock = viser.ViserServer("127.0.0.1", 0, verbose=False)
    with connect(f"ws://127.0.0.1:{stock.get_port()}", subprotocols=[PROTOCOL], proxy=None) as scene:
        scene.send(request)
        assert happened.get(timeout=PATIENCE) == "a tunnel"
    stock.stop()


def test_a_viser_that_it_was_not_written_for_is_refused(monkeypatch):
    monkeypatch.setattr(viser, "__version__", "1.10.0")
    with pytest.raises(GdmpError, match="cannot guard viser 1.10.0"):
        Server(0)
