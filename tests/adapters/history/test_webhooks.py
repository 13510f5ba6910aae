"""Webhooks, quotes that expire and retention, on one `serve` process whose settings make these quick."""

import threading
import time
from base64 import b64encode
from contextlib import ExitStack, contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from standardwebhooks import Webhook, WebhookVerificationError

from deploy.local.process import HOST, wait_for
from deploy.local.service import Api
from fogfleet.adapters.history.webhooks import read_receivers
from fogfleet.controller.city.settings.records import WebhookSettings
from fogfleet.errors import InputError
from tests.adapters.history.fleet import details, drive
from tests.adapters.http.client import Client, refusal, trip
from tests.adapters.town import EAST, WEST, write_town

pytestmark = pytest.mark.xdist_group("webhooks")

SECRET = "whsec_" + b64encode(b"a secret of thirty-two bytes....").decode()


@contextmanager
def receiver(answer):
    """A server that notes each call's headers and body in `calls`, and gives the status that `answer` returns."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            headers = {name.lower(): value for name, value in self.headers.items()}
            server.calls.append((headers, self.rfile.read(int(headers["content-length"]))))
            self.send_response(answer(headers, server.calls))
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer((HOST, 0), Handler) as server:
        server.calls, server.url = [], f"http://{HOST}:{server.server_port}/hook?key=hidden"
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        yield server
        server.shutdown()


def fail_once(headers, calls):
    return 200 if sum(seen["webhook-id"] == headers["webhook-id"] for seen, _ in calls) > 1 else 500


@pytest.fixture(scope="module")
def receivers():
    thawed = threading.Event()
    answers = {
        "frozen": lambda *_: thawed.wait() and 200,
        "healthy": lambda *_: 204,
        "flaky": fail_once,
        "gone": lambda *_: 410,
    }
    with ExitStack() as stack:
        yield {name: stack.enter_context(receiver(answer)) for name, answer in answers.items()}
        thawed.set()


@pytest.fixture(scope="module")
def api(receivers, tmp_path_factory):
    town = write_town(folder := tmp_path_factory.mktemp("webhooks"))
    tables = "".join(f'[[webhooks]]\nurl = "{server.url}"\n' for server in receivers.values())
    town.write_text(f"{town.read_text()}fares.quote_min = 0.02\n{tables}")
    options = "-c", town, "--state-dir", folder / "state"
    with Api(*options, log=folder / "log", env={"FOGFLEET_WEBHOOK_SECRET": SECRET}) as api:
        yield api
    assert api.child.returncode == 0
    assert [word for word in ("hidden", SECRET[6:], "Quillon") if word in api.output()] == []


@pytest.fixture(scope="module")
def updates(api):
    """The updates of one completed ride."""
    with Client(api) as client:
        ride, _ = drive(client, client, "cab", WEST, **details("Quillon"))
        return client.read(f"/v1/rides/{ride['id']}/history")["updates"]


def calls_about(server, updates, count):
    def find():
        calls = [call for call in server.calls if updates[0]["request"].encode() in call[1]]
        return len(calls) >= count and calls

    return wait_for(find, "the webhooks", 60)


def test_each_update_is_delivered_in_order_and_signed_while_another_receiver_hangs(api, receivers, updates):
    calls = calls_about(receivers["healthy"], updates, len(updates))
    payloads = [Webhook(SECRET).verify(body, headers) for headers, body in calls]
    assert [payload["data"] for payload in payloads] == updates
    assert (payloads[-1]["type"], calls[-1][0]["webhook-id"]) == ("ride.completed", updates[-1]["id"])
    assert "Quillon" not in str(payloads)
    with pytest.raises(WebhookVerificationError):
        Webhook(SECRET).verify(calls[0][1] + b" ", calls[0][0])
    assert calls_about(receivers["frozen"], updates, 1)
    assert api.metric("webhooks_total", receiver="1", outcome="delivered") == 0


def test_an_expired_quote_is_refused_unless_its_booking_is_a_repeat(api):
    with Client(api) as app:
        when = {"pickup_at": time.time() + 86_400}

        def book_in_time():
            quoted = app.post("/v1/quotes", json=trip(EAST) | when).json()
            answer = app.book(EAST, key="once", quote=quoted["quote"], **when)
            return answer.is_success and (quoted, answer.json())

        quoted, ride = wait_for(book_in_time, "a booking")
        wait_for(lambda: time.time() > quoted["expires"], "the quote to expire")
        assert refusal(app.book(EAST, quote=quoted["quote"], **when)) == (
            409,
            "The quote has expired. Ask for another.",
        )
        assert app.book(EAST, key="once", quote=quoted["quote"], **when).json() == ride


def test_a_failed_delivery_is_repeated_with_the_same_id_and_a_new_signature(receivers, updates):
    calls = calls_about(receivers["flaky"], updates, 2 * len(updates))
    assert sorted(headers["webhook-id"] for headers, _ in calls) == sorted(2 * [update["id"] for update in updates])
    assert len({headers["webhook-signature"] for headers, _ in calls}) == len(calls)
    assert all(Webhook(SECRET).verify(body, headers)["data"] in updates for headers, body in calls)


def test_a_receiver_that_answers_410_gets_nothing_more(api, receivers, updates):
    calls_about(receivers["flaky"], updates, 2 * len(updates))
    [logged] = api.logged("a webhook's receiver answered 410, and gets nothing more until a restart")
    assert (logged["receiver"], len(calls_about(receivers["gone"], updates, 1))) == ("4", 1)


@pytest.mark.parametrize("secret", ["", "whsec_c2hvcnQ=", "whsec_not base64", "é" * 40])
def test_a_receiver_needs_a_good_secret(monkeypatch, secret):
    monkeypatch.setenv("FOGFLEET_WEBHOOK_SECRET", secret)
    with pytest.raises(InputError, match="FOGFLEET_WEBHOOK_SECRET: whsec_"):
        read_receivers([WebhookSettings(url=f"http://{HOST}/hook")])
