"""The guards of the server that the test starts, and the command that starts it."""

import http.client
import importlib.util
import os
import re
import signal
import socket
import subprocess
import sys
from contextlib import closing
from urllib.parse import urlsplit

import psutil
import pytest

from tests.small_clips import write_pair

UPGRADE = {
    "Upgrade": "websocket",
    "Connection": "Upgrade",
    "Sec-WebSocket-Key": "dGhlIHNhbXBsZSBub25jZQ==",
    "Sec-WebSocket-Version": "13",
}


@pytest.fixture
def address(served, tmp_path):
    write_pair(tmp_path, frames=2)
    return urlsplit(served("noisy.y4m"))


def status(address, path, **headers):
    with closing(http.client.HTTPConnection(address.netloc, timeout=30)) as connection:
        connection.request("GET", path, headers=headers | (UPGRADE if "socket" in path else {}))
        return connection.getresponse().status


@pytest.mark.parametrize(("name", "accepted"), [("", 200), ("main.js", 200), ("socket", 101)])
def test_a_request_needs_the_token_and_this_host_and_origin(address, name, accepted):
    path, local = address.path + name, f"localhost:{address.port}"
    assert status(address, path) == accepted
    assert status(address, path, Host=local, Origin=f"http://{local}") == accepted
    for wrong in "/", address.path[:-2] + "/", address.path[:-1] + "x/", "/%C3%A9/":
        assert status(address, wrong + name) == 403
    assert status(address, path, Host=f"other.example:{address.port}") == 403
    for origin in "http://other.example", "null", f"http://127.0.0.1:{address.port + 1}":
        assert status(address, path, Origin=origin) == 403


def test_no_file_but_the_pages_is_served(address, tmp_path):
    (tmp_path / "mine.html").write_text("private")
    for name in "noisy.y4m", "mine.html", "../server.py", "..%2Fserver.py", "/mine.html", "%00":
        assert status(address, address.path + name) == 404


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot send Ctrl-C to one process")
def test_the_command_prints_its_address_listens_on_loopback_and_stops_on_ctrl_c(tmp_path):
    write_pair(tmp_path, frames=2)
    command = [sys.executable, "-m", "videodenoise", "tune", tmp_path / "noisy.y4m", "--no-browser"]
    with psutil.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            printed = server.stdout.readline().strip()
            assert re.fullmatch(r"http://127\.0\.0\.1:\d+/[\w-]{32}/", printed)
            address = urlsplit(printed)
            assert [c.laddr for c in server.net_connections()] == [("127.0.0.1", address.port)]
            assert status(address, address.path) == 200
        finally:
            server.send_signal(signal.SIGINT)
        assert server.wait(30) == 130


def test_each_server_has_another_token(served, address):
    assert urlsplit(served("noisy.y4m")).path != address.path


def test_what_cannot_be_tuned_is_refused_in_a_line(vdenoise, tmp_path, monkeypatch):
    def refusal(status, *arguments):
        return vdenoise("tune", *arguments, "--no-browser", check=False).refusal(status)

    write_pair(tmp_path, frames=2)
    assert "takes no pipe" in refusal(2, "-")
    assert "absent.mp4" in refusal(1, "absent.mp4")
    assert "--port cannot be 70000" in refusal(2, "noisy.y4m", "--port", 70000)
    assert "outside the 64x48 frame" in refusal(2, "noisy.y4m", "--region", "0,0,65,48")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "cannot be used" in refusal(1, "noisy.y4m", "--port", taken.getsockname()[1])
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    assert "[tune]" in refusal(1, "noisy.y4m")
