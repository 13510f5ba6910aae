"""One HTTP/1.1 connection: uvicorn's protocol, with bounds on the memory and the time that a client can take.

uvicorn has no settings for these bounds, so the classes here extend its own.
"""

import asyncio
import socket
import struct
from collections import deque
from contextlib import suppress
from http import HTTPStatus

import httptools
from uvicorn import Config
from uvicorn.protocols.http.flow_control import FlowControl
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol, RequestResponseCycle
from uvicorn.server import ServerState

from fogfleet.adapters.http.problems import HttpError

ABORT = "fogfleet.abort"
"""This key of the ASGI scope holds a function that resets the connection, and discards what is still unsent."""

_MAX_HEAD_BYTES = 32_768
_MAX_HEADERS = 100
_SLICE_BYTES = 4096
"""The parser cannot be paused, so it is given this much at a time."""
_LINGER_S = 2.0
"""A client has this long to read the last response of a connection that is being closed."""
_RESET_ON_CLOSE = struct.pack("ii", 1, 0)
_NOTHING = memoryview(b"")
"""An empty slice of the input would keep all of the input in memory."""


class _Flow(FlowControl):
    """Flow control that does not resume reading while input waits to be parsed."""

    unparsed = _NOTHING

    def resume_reading(self) -> None:
        if not self.unparsed:
            super().resume_reading()


class BoundedProtocol(HttpToolsProtocol):
    """A connection that is closed once it has waited `timeout_s` for its client, to send a request or to read."""

    flow: _Flow

    def __init__(self, config: Config, server_state: ServerState, timeout_s: float) -> None:
        super().__init__(config, server_state, {})
        self._timeout_s = timeout_s
        self._waiting_since = self.loop.time()
        self._unanswered: deque[RequestResponseCycle] = deque()
        self._head_bytes = 0
        """The parser has taken this many bytes since the end of a head or a piece of body. Trailers count too."""
        self._is_too_large = self._is_refused = False

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self.flow = _Flow(transport)
        self._timer = self.loop.call_at(self._waiting_since + self._timeout_s, self._check_deadline)

    def connection_lost(self, exc: Exception | None) -> None:
        self._timer.cancel()
        for cycle in self._unanswered:  # uvicorn tells only the last of several pipelined requests.
            cycle.disconnected = True
            cycle.message_event.set()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        self.flow.unparsed = memoryview(bytes(self.flow.unparsed) + data if self.flow.unparsed else data)
        self._parse()

    def pause_writing(self) -> None:
        self._waiting_since = self.loop.time()
        super().pause_writing()

    def on_headers_complete(self) -> None:
        self._head_bytes = 0
        if self._is_too_large or len(self.headers) > _MAX_HEADERS:
            self._is_too_large = True
        elif not self.parser.should_upgrade():
            self.scope[ABORT] = self._abort  # type: ignore[literal-required]
            super().on_headers_complete()
            self._unanswered.append(self.cycle)

    def on_body(self, body: bytes) -> None:
        self._head_bytes = 0
        if not self._is_too_large:
            super().on_body(body)

    def on_message_complete(self) -> None:
        self._head_bytes = 0
        if not (self._is_too_large or self.parser.should_upgrade()):
            super().on_message_complete()

    def on_response_complete(self) -> None:
        self._unanswered.popleft()
        self._waiting_since = self.loop.time()
        if self.transport.is_closing():
            return
        if self.pipeline:  # Otherwise uvicorn would only set its keep-alive timer, which `_check_deadline` replaces.
            super().on_response_complete()
        if self.flow.unparsed or self._is_too_large:
            self._parse()
        if self.flow.read_paused:
            self.flow.resume_reading()

    def _parse(self) -> None:
        """Parse the input, but not past a pipelined request that still waits for its turn."""
        flow = self.flow
        while flow.unparsed and not (self.pipeline or self._is_too_large or self.transport.is_closing()):
            piece = flow.unparsed[: min(_SLICE_BYTES, _MAX_HEAD_BYTES - self._head_bytes)]
            self._head_bytes += len(piece)
            try:
                taken = self._feed(piece)
            except httptools.HttpParserError:
                self.logger.warning(message := "Invalid HTTP request received.")
                self.send_400_response(message)
                return
            flow.unparsed = flow.unparsed[taken:] or _NOTHING
            if self._head_bytes >= _MAX_HEAD_BYTES or len(self.headers or ()) > _MAX_HEADERS:
                self._is_too_large = True
        if flow.unparsed:
            flow.pause_reading()
        if self._is_too_large and not self._unanswered:
            self._refuse_head()

    def _feed(self, piece: memoryview) -> int:
        """Give the parser a piece of input, and return how many bytes it took."""
        try:
            self.parser.feed_data(piece)
        except httptools.HttpParserUpgrade as upgrade:
            if not self._is_too_large:
                self._ignore_upgrade()
            return int(upgrade.args[0])
        return len(piece)

    def _ignore_upgrade(self) -> None:
        """Parse the last head again without its `Upgrade` header, which RFC 9110, section 7.8, lets a server ignore.

        httptools skips the body of a request that offers an upgrade, and Java's client offers h2c by default.
        """
        method, version = self.parser.get_method(), self.parser.get_http_version().encode()
        if method == b"CONNECT":
            raise httptools.HttpParserError("this server is not a proxy")
        fields = b"".join(b"%b: %b\r\n" % field for field in self.headers if field[0] != b"upgrade")
        self.parser = httptools.HttpRequestParser(self)
        self.parser.set_dangerous_leniencies(lenient_data_after_close=True)  # uvicorn sets up its parser like this.
        self.parser.feed_data(b"%b %b HTTP/%b\r\n%b\r\n" % (method, self.url, version, fields))

    def _refuse_head(self) -> None:
        """Answer 431. To close at once, with input unread, would reset the connection and could lose the answer."""
        if self._is_refused:
            return
        self._is_refused = True
        status = HTTPStatus.REQUEST_HEADER_FIELDS_TOO_LARGE
        detail = f"The request line and headers are limited to {_MAX_HEAD_BYTES:,} bytes and {_MAX_HEADERS} headers."
        response = HttpError(status, detail, {"Connection": "close"}).response()
        fields = b"".join(b"%b: %b\r\n" % field for field in self.server_state.default_headers + response.raw_headers)
        self.transport.write(b"HTTP/1.1 %d %b\r\n%b\r\n" % (status, status.phrase.encode(), fields) + response.body)
        if self.transport.can_write_eof():
            with suppress(OSError):
                self.transport.write_eof()
        self._abort_soon()

    def _check_deadline(self) -> None:
        now = self.loop.time()
        is_our_turn = self._unanswered and not (self.flow.write_paused or self.transport.is_closing())
        deadline = (now if is_our_turn else self._waiting_since) + self._timeout_s
        if now < deadline:
            self._timer = self.loop.call_at(deadline, self._check_deadline)
            return
        if not self.transport.is_closing():
            self.transport.close()
        self._abort_soon()  # A transport closes only once the client has read everything.

    def _abort_soon(self) -> None:
        self._timer.cancel()
        self._timer = self.loop.call_later(min(_LINGER_S, self._timeout_s), self._abort)

    def _abort(self) -> None:
        """Reset the connection, so that the kernel too lets go of the socket and its unsent data."""
        if self not in self.connections:
            return
        if client := self.transport.get_extra_info("socket"):
            with suppress(OSError):
                client.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _RESET_ON_CLOSE)
        self.transport.abort()
