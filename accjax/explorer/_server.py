"""The page's server. It listens on loopback, and answers its own page alone."""

import asyncio
import re
import secrets
import socket
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from typing import Any, Self
from weakref import WeakSet

from bokeh.application import Application
from bokeh.application.handlers import FunctionHandler
from bokeh.document import Document
from bokeh.resources import Resources
from bokeh.server.server import BaseServer
from bokeh.server.tornado import BokehTornado
from tornado.httpserver import HTTPServer
from tornado.httputil import HTTPHeaders, HTTPServerRequest
from tornado.ioloop import IOLoop
from tornado.netutil import bind_sockets
from tornado.web import ErrorHandler, OutputTransform

from accjax._errors import InputError
from accjax.explorer._document import fill
from accjax.explorer._presenter import Json
from accjax.explorer._view import View
from accjax.explorer._visit import CHANNELS, Visit

_LOOPBACK = "127.0.0.1"
_PATHS = re.compile(r"/|/ws|/static/js/bokeh\.min\.js")
_LONGEST_MESSAGE = 2**16
# Bokeh writes scripts and styles into the page. Nothing may come from elsewhere.
_POLICY = "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:; form-action 'none'"


class _WithPolicy(OutputTransform):
    def transform_first_chunk(
        self, status_code: int, headers: HTTPHeaders, chunk: bytes, finishing: bool
    ) -> tuple[int, HTTPHeaders, bytes]:
        headers["Content-Security-Policy"] = _POLICY
        headers["X-Content-Type-Options"] = "nosniff"
        return status_code, headers, chunk


class _Guarded(BokehTornado):
    """Bokeh's server, refusing requests for other paths and from other hosts or origins.

    Bokeh itself checks only a socket's origin, and lets the environment widen even that.
    """

    def __init__(self, application: Application, port: int) -> None:
        self._hosts = [f"{name}:{port}" for name in (_LOOPBACK, "localhost")]
        super().__init__(
            {"/": application},
            extra_websocket_origins=self._hosts,
            secret_key=secrets.token_bytes(32),
            sign_sessions=True,
            # A notebook's cookies are sent to every port of its host, and are not ours to keep.
            include_cookies=[],
            include_headers=[],
            websocket_max_message_size_bytes=_LONGEST_MESSAGE,
            transforms=[_WithPolicy],
        )

    def find_handler(self, request: HTTPServerRequest, **options: Any) -> Any:
        host = request.headers.get("Host")
        is_own = request.headers.get("Origin", f"http://{host}") == f"http://{host}"
        if host in self._hosts and is_own and _PATHS.fullmatch(request.path):
            return super().find_handler(request, **options)
        return self.get_handler_delegate(request, ErrorHandler, {"status_code": 403})

    def resources(self, *_: Any, **__: Any) -> Resources:
        return Resources(mode="server", root_url="/", components=["bokeh"], log_level="error")


class Page:
    """A page that is being served at `url`, until `close()`."""

    def __init__(self, view: View, port: int) -> None:
        listeners = _listen(port)
        self._port: int = listeners[0].getsockname()[1]
        self.url = f"http://{_LOOPBACK}:{self._port}/"
        self._first = self._latest = view
        self._settings, self._visits = copy_context(), WeakSet[Visit]()
        self._threads = {channel: ThreadPoolExecutor(1) for channel in CHANNELS}
        started: Future[None] = Future()
        serving = self._serve(listeners, started)
        self._thread = threading.Thread(target=asyncio.run, args=[serving], daemon=True)
        self._thread.start()
        started.result()

    async def _serve(self, listeners: list[socket.socket], started: Future[None]) -> None:
        self._loop, self._closing = asyncio.get_running_loop(), asyncio.Event()
        try:
            routes = _Guarded(Application(FunctionHandler(self._open)), self._port)
            http = HTTPServer(routes, max_body_size=_LONGEST_MESSAGE)
            http.add_sockets(listeners)
            server = BaseServer(IOLoop.current(), routes, http)
            server.start()
        except Exception as error:
            started.set_exception(error)
            return
        started.set_result(None)
        await self._closing.wait()
        server.stop()
        await http.close_all_connections()

    def _open(self, document: Document) -> None:
        visit = Visit(self._first, self._remember)
        self._visits.add(visit)
        document.on_session_destroyed(lambda _: visit.end())

        def answer(channel: str, request: str) -> Future[Json]:
            run = self._settings.copy().run
            return self._threads[channel].submit(run, visit.answer, channel, request)

        fill(document, CHANNELS, answer)

    def _remember(self, view: View) -> None:
        self._latest = view

    @property
    def scenario(self) -> Any:
        """The `Scenario` or `Model` on the page now. Of several tabs, the one changed last counts.

        For a stored study it is that of the cell at which the page stands.
        """
        return self._latest.instance().source

    def close(self) -> None:
        """Stop serving."""
        if self._thread.is_alive():
            self._loop.call_soon_threadsafe(self._closing.set)
            self._thread.join()
            for visit in self._visits:
                visit.end()
            for thread in self._threads.values():
                thread.shutdown(cancel_futures=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<accjax page at {self.url}>"

    def _repr_html_(self) -> str:
        frame = 'title="accjax explore" style="width: 100%; height: 860px; border: 0"'
        link = f'<a href="{self.url}" target="_blank">Open in a tab of its own</a>'
        return f'<iframe src="{self.url}" {frame}></iframe>{link}'


def _listen(port: int) -> list[socket.socket]:
    if not isinstance(port, int) or not 0 <= port < 2**16:
        raise InputError(f"port is {port!r}, but must be a whole number from 0 to 65535.")
    try:
        listeners = bind_sockets(port, _LOOPBACK)
    except OSError as error:
        raise InputError(
            f"Cannot listen on port {port}: {error.strerror}. Choose another, or leave it out."
        ) from None
    # A reply is several small writes, and each would wait for the last to be acknowledged.
    listeners[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listeners
