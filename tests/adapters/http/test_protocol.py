"""What one connection may cost the HTTP server, with an application that echoes, streams or sends a large body."""

import asyncio
import json
import re
from contextlib import ExitStack, suppress
from threading import Event

import pytest
from starlette.requests import Request
from starlette.responses import Response

from deploy.local.process import free_port, wait_for
from deploy.local.secrets import make_secrets
from fogfleet.adapters.http.server.listener import Listener
from tests.adapters.sockets import (
    PATIENCE_S,
    connect,
    flood,
    in_background,
    is_closed,
    read_response,
    read_to_end,
    wait_until_closed,
)

SHORT_S = 1.0
GET = b"GET / HTTP/1.1\r\n\r\n"
H2C = b"Connection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c\r\nHTTP2-Settings: AAEAAEAA\r\n"


def post(body, headers=b""):
    return b"POST / HTTP/1.1\r\n%bContent-Length: %d\r\n\r\n%b" % (headers, len(body), body)


class Server:
    def __init__(self, stack, secrets):
        self._stack, self._secrets = stack, secrets
        self.port, self.stream_ended = free_port(), Event()

    def start(self, *timeout_s):
        files = [self._secrets and self._secrets / name for name in ("broker.crt", "broker.key")]
        self._stack.enter_context(in_background(Listener(str(self.port), False, *files).serve(self, *timeout_s)))
        return self

    def connect(self):
        return self._stack.enter_context(connect(self.port, self._secrets and self._secrets / "ca.crt"))

    async def __call__(self, scope, receive, send):
        if scope["path"] == "/stream":
            await send({"type": "http.response.start", "status": 200})
            await receive()
            ended = asyncio.ensure_future(receive())
            while not (await asyncio.wait([ended], timeout=0.02))[0]:
                await send({"type": "http.response.body", "body": b".", "more_body": True})
            self.stream_ended.set()
        elif scope["path"] == "/large":
            headers = {"Connection": "close"} if scope["query_string"] == b"close" else {}
            await Response(bytes(8_000_000), headers=headers)(scope, receive, send)
        elif scope["path"] == "/refused":
            await Response(status_code=401)(scope, receive, send)
        else:
            await Response(await Request(scope, receive).body())(scope, receive, send)


@pytest.fixture(scope="module")
def secrets(tmp_path_factory):
    return make_secrets(tmp_path_factory.mktemp("secrets"))


@pytest.fixture(params=["http", "https"])
def server(request):
    with ExitStack() as stack:
        yield Server(stack, request.getfixturevalue("secrets") if request.param == "https" else None)


def head_of(size):
    return b"GET / HTTP/1.1\r\nX: ".ljust(size - 4, b"x") + b"\r\n\r\n"


def test_a_head_is_limited_to_32768_bytes_and_100_headers(server):
    server.start()
    for fits, too_large in (
        (head_of(32_768), head_of(32_769)),
        (post(b"", b"X: x\r\n" * 99), post(b"body", b"X: x\r\n" * 100)),
        (post(b"", H2C), post(b"body", H2C + b"X: x\r\n" * 100)),
    ):
        client = server.connect()
        for _ in range(2):
            client.sendall(fits)
            assert read_response(client) == (200, b"")
        client.sendall(too_large)
        status, body = read_response(client)
        assert (status, json.loads(body)["status"], b"32,768 bytes" in body) == (431, 431, True)
        client.close()


def test_an_endless_url_header_or_trailer_is_not_read_to_its_end(server):
    trailer = b"POST /refused HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n0\r\nTrailer: "
    server.start()
    for start in b"GET /", b"GET / HTTP/1.1\r\nX: ", trailer:
        (client := server.connect()).sendall(start)
        assert flood(client, b"x" * 100_000, 40_000_000) < 40_000_000, start
    wait_until_closed(client)


def test_requests_ahead_of_a_head_that_is_too_large_are_answered_first(server):
    (client := server.start().connect()).sendall(post(b"one") + post(b"two") + head_of(40_000))
    assert re.findall(rb"HTTP/1.1 (\d+)", read_to_end(client)) == [b"200", b"200", b"431"]


def test_a_client_that_keeps_the_server_waiting_is_disconnected(server):
    """Each client sends its first bytes once and its second again and again. All wait together, to save time."""
    cases = {
        "silent": (b"", b""),
        "blank lines": (b"", b"\r\n"),
        "half a head": (b"GET / HT", b""),
        "trickled head": (b"GET / HTTP/1.1\r\nX: ", b"x"),
        "idle after a response": (GET, b""),
        "trickled second head": (GET + b"GET /", b"x"),
        "trickled body after a refusal": (b"POST /refused HTTP/1.1\r\nContent-Length: 1000000\r\n\r\n", b"x"),
        "response unread": (b"GET /large HTTP/1.1\r\n\r\n", b""),
        "last response unread": (b"GET /large HTTP/1.1\r\nConnection: close\r\n\r\n", b""),
        "pipelined responses unread": (b"GET /large HTTP/1.1\r\n\r\n" * 3, b""),
        "request behind an unread last response": (b"GET /large?close HTTP/1.1\r\n\r\n" + GET, b""),
    }
    server.start(SHORT_S)
    clients = {}
    for name, (start, _) in cases.items():
        clients[name] = server.connect()
        clients[name].sendall(start)

    def still_open():
        for name, (_, trickle) in cases.items():
            with suppress(OSError):
                clients[name].sendall(trickle)
        return [name for name, client in clients.items() if not is_closed(client)]

    with suppress(TimeoutError):
        wait_for(lambda: not still_open(), "the server to close them", PATIENCE_S, every_s=0.02)
    assert still_open() == []


@pytest.mark.parametrize("server", ["https"], indirect=True)
def test_a_client_that_stalls_in_the_tls_handshake_is_disconnected(server):
    with connect(server.start(SHORT_S).port) as client:
        client.sendall(b"\x16\x03\x01\x3f\x00")  # This announces a handshake record of 16 KB.
        wait_until_closed(client, b"\x01")


def test_a_stream_and_a_connection_in_use_outlast_the_time_limit(server):
    stream = server.start(2 * SHORT_S).connect()
    stream.sendall(b"GET /stream HTTP/1.1\r\n\r\n")
    busy, idle = server.connect(), server.connect()
    while not is_closed(idle):
        busy.sendall(GET)
        assert read_response(busy) == (200, b"")
    assert (is_closed(busy), is_closed(stream)) == (False, False)
    stream.close()


def test_pipelined_requests_are_all_answered_in_order(server):
    bodies = [b"<%d>" % number for number in range(1000)]
    (client := server.start().connect()).sendall(b"".join(map(post, bodies)) + post(b"", b"Connection: close\r\n"))
    assert re.findall(rb"<\d+>", read_to_end(client)) == bodies


def test_pipelined_requests_are_not_read_faster_than_they_are_answered(server):
    client, request = server.start().connect(), post(b"x" * 1000) * 100
    assert flood(client, request, 40_000_000) < 40_000_000
    client.close()


def test_a_stream_with_a_request_behind_it_ends_when_its_client_leaves(server):
    (client := server.start().connect()).sendall(b"GET /stream HTTP/1.1\r\n\r\n" + GET)
    client.recv(1)
    client.close()
    assert server.stream_ended.wait(PATIENCE_S)


@pytest.mark.parametrize("upgrade", [H2C, b"Connection: upgrade\r\nUpgrade: websocket\r\n"], ids=["h2c", "websocket"])
def test_an_offer_to_upgrade_is_ignored_and_the_body_is_kept(server, upgrade):
    client = server.start().connect()
    chunked = b"POST / HTTP/1.1\r\n%bTransfer-Encoding: chunked\r\n\r\n4\r\nbody\r\n0\r\n\r\n" % upgrade
    for request, body in (post(b"body", upgrade), b"body"), (chunked, b"body"), (post(GET * 999, upgrade), GET * 999):
        client.sendall(request)
        assert read_response(client) == (200, body)
    client.sendall(post(b"late", upgrade + b"Expect: 100-continue\r\n").removesuffix(b"late"))
    assert client.recv(100) == b"HTTP/1.1 100 Continue\r\n\r\n"
    client.sendall(b"late")
    assert read_response(client) == (200, b"late")
    client.sendall(post(b"<1>", upgrade) + post(b"<2>", upgrade + b"Connection: close\r\n"))
    assert re.findall(rb"<\d>", read_to_end(client)) == [b"<1>", b"<2>"]


@pytest.mark.parametrize("request_", [b"CONNECT / HTTP/1.1\r\n\r\n", b"not HTTP\r\n\r\n"], ids=["connect", "garbage"])
def test_what_is_no_request_for_a_resource_gets_a_400(server, request_):
    (client := server.start().connect()).sendall(request_)
    assert read_response(client)[0] == 400
    client.close()
