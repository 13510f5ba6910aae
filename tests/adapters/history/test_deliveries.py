"""A webhook's queue in the database, without a `serve` process."""

import asyncio
import time
from email.utils import formatdate

import pytest

from deploy.local.process import wait_for
from fogfleet.adapters.history.projection import project
from fogfleet.adapters.history.retention import sweep
from fogfleet.adapters.history.schema import UPDATES, WEBHOOKS
from fogfleet.adapters.history.webhooks import Receiver, retry_after_s, send_webhooks
from fogfleet.adapters.monitoring.metrics import Metrics
from tests.adapters.history.feed import NOON, one_of_each
from tests.adapters.history.test_webhooks import receiver

DAY_S = 86_400


def test_updates_from_a_two_day_outage_of_the_database_are_still_delivered(database):
    then = time.time() - 2 * DAY_S

    async def deliver():
        sending = asyncio.create_task(send_webhooks(database, hook, Metrics()))
        try:
            await asyncio.to_thread(wait_for, lambda: len(server.calls) == 2, "both ride updates", 10)
        finally:
            sending.cancel()

    with receiver(lambda *_: 204) as server:
        hook = Receiver("1", server.url, bytes(32))
        with database.writing() as connection:
            connection.execute(WEBHOOKS.insert().values(receiver=hook.key, since=then - 1, last_update=0))
            project(connection, one_of_each(at=then), {})
            sweep(connection, time.time(), 90 * DAY_S)
        asyncio.run(deliver())
    assert [headers["webhook-id"] for headers, _ in server.calls] == ["z0u1", "z0u2"]


def test_a_receiver_that_has_left_the_settings_holds_updates_back_for_a_week_at_most(database):
    with database.writing() as connection:
        connection.execute(WEBHOOKS.insert().values(receiver="removed", since=0, last_update=0))
        project(connection, [*one_of_each(), *one_of_each("r2", NOON + 5 * DAY_S, first=4)], {})
        sweep(connection, NOON + 6.5 * DAY_S, 90 * DAY_S)
        assert len(connection.execute(UPDATES.select()).all()) == 6
        sweep(connection, NOON + 8 * DAY_S, 90 * DAY_S)
        assert connection.execute(UPDATES.select()).all() == []


@pytest.mark.parametrize(
    ("header", "seconds"),
    [
        ("120", 120),
        (formatdate(NOON + 600, usegmt=True), 600),
        ("Mon Jun  1 12:10:00 2026", 600),
        (formatdate(NOON - 600, usegmt=True), 0),
        ("soon", 0),
        ("", 0),
    ],
)
def test_retry_after_may_be_seconds_or_a_date(header, seconds):
    assert retry_after_s(header, NOON) == seconds
