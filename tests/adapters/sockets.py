"""Raw clients of a server on loopback that the test has started, for what no HTTP library would send."""

import asyncio
import select
import socket
import ssl
from contextlib import contextmanager, suppress
from http.client import HTTPResponse
from threading import Thread

from deploy.local.process import HOST, wait_for

PATIENCE_S = 8
"""This is below every default time limit, so a test that injects a short one fails if that has no effect."""


@contextmanager
def in_background(job):
    """Run a coroutine on a loop of its own. Nothing that it calls back may raise."""
    loop, errors = asyncio.new_event_loop(), []
    loop.set_exception_handler(lambda _, context: errors.append(context))
    task = loop.create_task(job)
    thread = Thread(target=lambda: loop.run_until_complete(asyncio.wait([task])), daemon=True)
    thread.start()
    try:
        yield
    finally:
        loop.call_soon_threadsafe(task.cancel)
        thread.join()
        loop.close()
    assert (task.cancelled() or task.result(), errors) == (True, [])


def connect(port, ca=None):
    """The receive buffer is small, so that a client that does not read soon holds up the server."""
    tls, client = ca and ssl.create_default_context(cafile=ca), socket.socket()
    client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    client.settimeout(30)
    client.connect((HOST, port))
    return tls.wrap_socket(client, server_hostname=HOST) if tls else client


def websocket_handshake(charger, headers=b""):
    return (
        b"GET /ocpp/%b HTTP/1.1\r\nHost: x\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n"
        b"Sec-WebSocket-Key: dGhlIHNhbXBsZSBub25jZQ==\r\n"
        b"Sec-WebSocket-Version: 13\r\nSec-WebSocket-Protocol: ocpp1.6\r\n%b\r\n"
    ) % (charger.encode(), headers)


def read_response(client):
    response = HTTPResponse(client)
    response.begin()
    return response.status, response.read()


def read_to_end(client):
    received = b""
    with suppress(ConnectionResetError):
        while chunk := client.recv(65_536):
            received += chunk
    return received


def is_closed(client):
    """Whether the server has closed or reset the connection. This reads nothing."""
    poll = select.poll()
    poll.register(client, getattr(select, "POLLRDHUP", select.POLLHUP))
    return bool(poll.poll(0))


def wait_until_closed(client, trickle=b""):
    """Send `trickle` again and again meanwhile."""

    def has_closed():
        if trickle:
            with suppress(OSError):
                client.send(trickle)
        return is_closed(client)

    wait_for(has_closed, "the server to close the connection", PATIENCE_S, every_s=0.02)


def flood(client, data, most_bytes, stall_s=0.5):
    """Send `data` again and again, and return how many bytes were sent before the server stopped taking them."""
    sent = 0
    client.settimeout(stall_s)
    with suppress(OSError):
        while sent < most_bytes:
            client.sendall(data)
            sent += len(data)
    client.settimeout(30)
    return sent
