"""What one connection may cost the server of `--metrics`."""

from contextlib import ExitStack

import pytest

from deploy.local.process import free_port
from deploy.local.service import fetch
from fogfleet.adapters.monitoring.endpoints import monitoring
from tests.adapters.sockets import connect, is_closed, read_response, read_to_end, wait_until_closed


@pytest.mark.parametrize(("headers", "status"), [(3, 200), (4, 431)])
def test_the_headers_together_are_limited_to_32768_bytes(headers, status):
    with monitoring(str(port := free_port())), connect(port) as client:
        client.sendall(b"GET /healthz HTTP/1.1\r\n" + b"X: %b\r\n" % (b"x" * 8200) * headers + b"\r\n")
        assert client.recv(12) == b"HTTP/1.0 %d" % status


@pytest.mark.parametrize(("start", "trickle"), [(b"", b""), (b"GET /", b"x"), (b"GET / HTTP/1.1\r\nX: ", b"x")])
def test_a_client_that_never_finishes_its_request_is_disconnected(start, trickle):
    with monitoring(str(port := free_port()), timeout_s=0.2), connect(port) as client:
        client.sendall(start)
        wait_until_closed(client, trickle)


def test_idle_connections_are_limited_and_do_not_lock_out_a_probe():
    with monitoring(str(port := free_port()), timeout_s=600), ExitStack() as stack:
        idle = [stack.enter_context(connect(port)) for _ in range(100)]
        assert fetch(port, "/healthz") == "ok\n"
        wait_until_closed(idle[35])
        assert (all(map(is_closed, idle[:36])), any(map(is_closed, idle[37:]))) == (True, False)  # The limit is 64.


def test_head_answers_like_get_without_the_body():
    with monitoring(str(port := free_port())), connect(port) as head, connect(port) as get:
        head.sendall(b"HEAD /healthz HTTP/1.1\r\n\r\n")
        get.sendall(b"GET /healthz HTTP/1.1\r\n\r\n")
        answer = read_to_end(head)
        assert (answer[:12], answer.endswith(b"Content-Length: 3\r\n\r\n")) == (b"HTTP/1.0 200", True)
        assert read_response(get) == (200, b"ok\n")
