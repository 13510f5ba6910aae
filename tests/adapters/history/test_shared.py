"""Two `serve` processes and their zones share one history on a real PostgreSQL."""

import time

import psycopg
import pytest

from deploy.local.process import wait_for
from tests.adapters.history.fleet import details, drive, events_since, export, listed, recorded
from tests.adapters.http.client import Client, refusal
from tests.adapters.town import EAST, WEST

pytestmark = pytest.mark.xdist_group("postgres")


def test_two_processes_share_a_history_that_catches_up_after_an_outage(postgres, mosquitto, launch, serve, town):
    url, via = postgres.create_database("shared"), f"mqtt://127.0.0.1:{mosquitto.port}"
    setting, when = ("--set", f'history.url="{url}"'), {"pickup_at": time.time() + 86_400}
    zones = launch("run", "--via", via, "-c", town, "--state-dir", town.parent / "state")
    apis = [serve("--via", via, *setting) for _ in range(2)]
    zones.wait_until_ready()
    first, second = map(Client, apis)
    for client in first, second:
        client.until("/v1/status", stale_zones=[], zones=2)
    [(start, _)] = events_since(first)
    before, _ = drive(first, second, "west", WEST, **details("Quillon"))
    assert recorded(second, before["id"], state="completed") == before
    assert listed(first, q="CAFE quill") == [before]

    postgres.stop()
    during, _ = drive(second, first, "east", EAST, **details("Zyxwort"))
    cancelled = first.book(**when).json()["id"]
    second.until(f"/v1/rides/{cancelled}", state="scheduled")
    second.delete(f"/v1/rides/{cancelled}").raise_for_status()
    first.post("/v1/vehicles/east/hold").raise_for_status()
    assert first.delete(f"/v1/rides/{before['id']}/details").status_code == 202
    assert refusal(first.get("/v1/history/rides")) == (503, "The history's database does not answer.")
    assert first.read(f"/v1/rides/{during['id']}/history")["updates"][-1]["state"] == "completed"
    wait_for(lambda: all(api.metric("history_down") for api in apis), "both to notice")

    postgres.start().wait_until_ready()
    assert recorded(first, during["id"], state="completed") == during
    recorded(first, before["id"], reference=None)
    recorded(first, cancelled, state="cancelled")
    wait_for(lambda: not any(api.metric("history_down") for api in apis), "both to write again")
    assert [ride["id"] for ride in listed(second)] == [cancelled, during["id"], before["id"]]
    totals = second.read("/v1/history/totals")["items"]
    assert sorted((total["vehicle"], total["revenue"]) for total in totals) == [
        ("east", during["fare"]),
        ("west", before["fare"]),
    ]
    sent = sorted(data["id"] for _, data in events_since(second, start)[:-1])
    with psycopg.connect(url, autocommit=True) as database:

        def stored():
            return sorted(name for (name,) in database.execute("SELECT payload::json ->> 'id' FROM recent_updates"))

        wait_for(lambda: len(stored()) >= len(sent), "every update")
        assert stored() == sent
        assert "quillon" not in str(database.execute("SELECT * FROM rides").fetchall()).lower()
    actions = export("overrides", town.parent / "overrides.csv", *setting, "--state-dir", town.parent / "state")
    assert [row["action"] for row in actions] == ["cancel", "hold", "erase"]
    assert [api.logged("the journal expired before the history read it") for api in apis] == [[], []]
    assert not any(word in process.output() for word in ("Quillon", "Zyxwort") for process in (*apis, zones))
