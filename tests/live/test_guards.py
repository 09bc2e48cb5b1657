"""Who may talk to the server. Every request here goes to the test's own server, on loopback."""

import http.client
import socket
from urllib.parse import urlsplit

import pytest

from knitdrive._live.server import _listen
from support.dashboard import ScriptedPage, until

UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "MDEyMzQ1Njc4OWFiY2RlZg==",
}


def fetch(mill, path="/", method="GET", **headers):
    connection = http.client.HTTPConnection("127.0.0.1", urlsplit(mill.url).port, timeout=30)
    connection.request(method, path, headers=headers)
    response = connection.getresponse()
    connection.close()
    return response


def test_it_listens_on_loopback_only():
    with _listen(0) as listener:
        assert (listener.family, listener.getsockname()[0]) == (socket.AF_INET, "127.0.0.1")


def test_other_host_names_are_refused(mill):
    port = urlsplit(mill.url).port
    for host, own in {
        f"127.0.0.1:{port}": True,
        f"localhost:{port}": True,
        f"mill.example:{port}": False,
        f"localhost.mill.example:{port}": False,
        f"127.0.0.1.mill.example:{port}": False,
        "mill.example": False,
    }.items():
        assert fetch(mill, Host=host).status == (200 if own else 403), host
        upgrade = fetch(mill, "/socket", Host=host, Origin=f"http://{host}", **UPGRADE)
        assert upgrade.status == (101 if own else 403), host


def test_other_origins_are_refused(mill):
    own = mill.url.rstrip("/")
    others = ("http://mill.example", "null", "", "http://127.0.0.1", own.replace("http", "https"))
    for origin in (*others, f"{own}0", f"{own}.mill.example"):
        assert fetch(mill, "/socket", Origin=origin, **UPGRADE).status == 403, origin
        assert fetch(mill, "/main.js", Origin=origin).status == 403, origin
    assert fetch(mill, "/socket", **UPGRADE).status == 403


def test_no_site_may_frame_the_page_or_add_scripts_to_it(mill):
    response = fetch(mill)
    policy = response.headers["Content-Security-Policy"]
    assert "frame-ancestors 'none'" in policy and "default-src 'self';" in policy
    assert response.headers["X-Frame-Options"] == "DENY"


def test_plain_requests_reach_only_the_page_s_files(mill):
    assert fetch(mill, "/main.js").headers["Content-Type"].startswith("text/javascript")
    for path in ("/server.py", "/../server.py", "/%2e%2e/server.py", "/start"):
        assert fetch(mill, path).status == 404, path
    assert fetch(mill, "/", "POST").status == 405


def test_a_malformed_message_ends_that_connection_only(mill, scripted):
    for text in (
        "start",
        "[]",
        '{"do": "start"}',
        '{"do": "start", "seen": NaN}',
        '{"do": "probe", "seen": 0}',
        '{"do": "apply", "seen": 0, "edits": {"speed": null}}',
        '{"do": "load", "seen": 0, "content": "A"}',
    ):
        with ScriptedPage(mill.url) as other:
            other.write(text)
            until(lambda: other.closed)
    scripted.ask("reset")
    assert mill.starts == 0


@pytest.mark.parametrize("name", ["command", "host_timeout"])
def test_only_parameters_can_be_written(mill, scripted, name):
    assert "no parameter is called" in scripted.refusal("apply", edits={name: "1"})
    assert mill.starts == 0
