"""Serving the page and its socket to this machine's browser, and to nobody else.

Every address starts with a random token. `Host` is checked against DNS rebinding, and `Origin`
against other sites' scripts. The page's files are read once, so no request names a path on disk.
"""

import asyncio
import json
import secrets
from collections.abc import Callable
from concurrent.futures import Future
from importlib.resources import files
from typing import Any

from tornado import httpserver, netutil, web, websocket

from videodenoise.cli.tune.connection import PageConnection
from videodenoise.cli.tune.lanes import Cancelled
from videodenoise.cli.tune.messages import Message
from videodenoise.cli.tune.project import Project
from videodenoise.errors import DenoiseError

LOOPBACK = "127.0.0.1"
# Windows's registry, which `mimetypes` reads, often calls JavaScript plain text.
_CONTENT_TYPES = {
    "html": "text/html",
    "css": "text/css",
    "js": "text/javascript",
    "svg": "image/svg+xml",
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_MAX_REQUEST_BYTES = 1 << 20


async def serve(project: Project, port: int, announce: Callable[[str], None]) -> None:
    """Until it is cancelled. Port 0 is any free one, and `announce` hears the page's address."""
    try:
        sockets = netutil.bind_sockets(port, LOOPBACK)
    except OSError as error:
        raise DenoiseError(
            f"port {port} cannot be used ({error.strerror}); choose another, or leave out --port"
        ) from error
    port, token = sockets[0].getsockname()[1], secrets.token_urlsafe(24)
    application = web.Application(
        [("/[^/]+/socket", _PageSocket), ("/[^/]+/([^/]*)", _PageFile)],
        default_handler_class=_Guarded,
        log_function=lambda _handler: None,
        websocket_max_message_size=_MAX_REQUEST_BYTES,
        project=project,
        token=token,
        hosts={f"{host}:{port}".removesuffix(":80") for host in (LOOPBACK, "localhost")},
        page={
            file.name: file.read_bytes() for file in files(__package__).joinpath("page").iterdir()
        },
    )
    server = httpserver.HTTPServer(application, max_body_size=_MAX_REQUEST_BYTES)
    server.add_sockets(sockets)
    try:
        announce(f"http://{LOOPBACK}:{port}/{token}/")
        await asyncio.Event().wait()
    finally:
        server.stop()


class _Guarded(web.RequestHandler):
    def set_default_headers(self) -> None:
        for name, value in _HEADERS.items():
            self.set_header(name, value)

    def prepare(self) -> None:
        headers, token = self.request.headers, self.request.path.removeprefix("/").partition("/")[0]
        host = headers.get("Host")
        if not (
            secrets.compare_digest(token.encode(), self.settings["token"].encode())
            and host in self.settings["hosts"]
            and headers.get("Origin") in (None, f"http://{host}")
        ):
            raise web.HTTPError(403)

    def get(self, *_: Any, **__: Any) -> Any:
        raise web.HTTPError(404)

    def write_error(self, status_code: int, **_: Any) -> None:
        self.set_header("Content-Type", "text/plain")
        self.finish(f"{status_code}: open the whole address that vdenoise tune printed\n")


class _PageFile(_Guarded):
    def get(self, name: str) -> None:
        name = name or "index.html"
        content_type = _CONTENT_TYPES.get(name.rpartition(".")[2])
        if not content_type or name not in self.settings["page"]:
            raise web.HTTPError(404)
        self.set_header("Content-Type", f"{content_type}; charset=utf-8")
        self.write(self.settings["page"][name])


class _PageSocket(websocket.WebSocketHandler, _Guarded):
    _connection: PageConnection | None = None

    def open(self, *_: str, **__: str) -> None:
        self.set_nodelay(True)
        self._loop = asyncio.get_running_loop()
        self._connection = PageConnection(self.settings["project"], self._send, self._send_and_wait)

    def on_message(self, message: Message) -> None:
        try:
            request = json.loads(message)
        except ValueError:
            request = None
        if self._connection and isinstance(request, dict):
            self._connection.answer(request)
        else:
            self.close(1003, "a request is a JSON object")

    def on_close(self) -> None:
        if self._connection:
            self._connection.close()
            self._connection = None  # it holds frames

    def _send(self, message: Message) -> None:
        """From any thread."""
        self._write_soon(message)

    def _send_and_wait(self, message: Message) -> None:
        """Pictures are made no faster than the page takes them."""
        if not self._write_soon(message).result():
            raise Cancelled

    def _write_soon(self, message: Message) -> Future[bool]:
        """The result says whether the page is still there."""
        written: Future[bool] = Future()

        def write() -> None:
            try:
                sent = self.write_message(message, binary=isinstance(message, bytes))
            except websocket.WebSocketClosedError:
                return written.set_result(False)
            sent.add_done_callback(
                lambda done: written.set_result(not (done.cancelled() or done.exception()))
            )

        try:
            self._loop.call_soon_threadsafe(write)
        except RuntimeError:  # the server has stopped
            written.set_result(False)
        return written
