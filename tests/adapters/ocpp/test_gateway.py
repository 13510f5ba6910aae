"""The gateway, with real zones on one side and an independent, strict OCPP client on the other."""

import time
from contextlib import ExitStack, closing

import pytest

from deploy.local.process import free_port, wait_for
from deploy.local.prometheus import Prometheus
from deploy.local.secrets import make_secrets
from deploy.local.service import Api, Gateway, Service
from tests.adapters.http.client import Client
from tests.adapters.ocpp.yard import V16, V201, Charger, RefusedError, Yard, stamp
from tests.adapters.town import event
from tests.deploy.dashboard import dashboard_queries

DEPOT = {"lat": 0.01, "lon": 0.01}
GRID_KW = 60


@pytest.fixture
def yard():
    with closing(Yard()) as yard:
        yield yard
    assert yard.invalid == []


@pytest.fixture
def depot(tmp_path):
    (tmp_path / "stations.csv").write_text(f"id,lat,lon,evses,kw,grid_kw,ocpp\nd,0.01,0.01,3,50,{GRID_KW},a b:1 c\n")
    (tmp_path / "depot.toml").write_text('stations.file = "stations.csv"\n')
    return "-c", tmp_path / "depot.toml"


def book(client, vehicle, **wishes):
    """A dispatcher sends it to charge, and it says that it is there."""
    client.report(vehicle, DEPOT, soc=0.5)
    client.until(f"/v1/vehicles/{vehicle}", id=vehicle)
    client.post(f"/v1/vehicles/{vehicle}/charge", json={"station": "d"} | wishes).raise_for_status()
    order = client.read(f"/v1/vehicles/{vehicle}")["command"]
    client.report(vehicle, DEPOT, soc=0.5, state="charging", command=order["id"])
    return order


def station(client, **wanted):
    return wait_for(lambda: wanted.items() <= client.read("/v1/stations")["items"][0].items(), str(wanted), 30)


def limits(*chargers, expected):
    wait_for(lambda: [round(charger.kw(), 1) for charger in chargers] == expected, f"limits of {expected}", 30)


def watch_the_site(yard):
    """After each change: the most that the chargers could draw, now or later, if nothing more were ever sent."""
    seen = []

    def watch():
        times = [time.time() + 60 * minutes for minutes in range(0, 240, 2)]
        chargers = list(yard.chargers.values())
        seen.append(max(sum(max(c.kw(at, False), c.kw(at, True) or 0) for c in chargers) for at in times))

    yard.watch = watch
    return seen


@pytest.mark.parametrize("version", [V16, V201])
def test_a_session_a_replan_a_fault_and_a_reconnection(tmp_path, depot, yard, version):
    port = free_port()
    with Api(*depot, "--state-dir", tmp_path / "state", "--ocpp", port, log=tmp_path / "log") as api:
        client, (a, b, c) = Client(api), (Charger(yard, name, version).connect(port, boot=True) for name in "abc")
        limits(a, b, c, expected=[20, 20, 20])
        most_kw = watch_the_site(yard)

        order = book(client, "v1", target_soc=0.9)
        a.start("card 17")
        limits(a, b, c, expected=[50, 5, 5])
        end = order["power"][-1]["end"]
        assert [a.kw(end - 1), a.kw(end + 1), b.kw(end + 1)] == [pytest.approx(50, abs=0.02), 0, 20]
        a.meter(48.5)
        station(client, kw=48.5, metered_evses=1)
        assert api.metric("metered_watts") == 48_500

        client.post("/v1/vehicles/v1/charge", json={"station": "d", "target_soc": 0.6}).raise_for_status()
        wait_for(lambda: a.kw(end - 1) == 0, "the shorter plan")

        a.status("Available")  # Stale, as the next meter value shows.
        a.meter(48.5)
        wait_for(lambda: api.metric("connectors", state="in_use") == 1 and a.kw() > 49, "the session to go on")

        c.status("Faulted")
        station(client, working_evses=2)
        c.status("Available")
        station(client, working_evses=3)

        # While it is away, b has a whole session, which it then reports with old times, a repeat and no id.
        b.drop_out()
        wait_for(lambda: api.metric("connectors", state="offline") == 1, "b to be missed")
        began = stamp(900)
        assert b.connect(port).start("v9", began) == b.start("v9", began)
        b.meter(45, ago_s=600)
        b.stop(ago_s=300, transaction=-1)
        b.start("v9", began)
        b.transaction = None
        wait_for(lambda: api.metric("connectors", state="free") == 2, "b to be free")
        assert api.metric("metered_watts") == 48_500

        a.stop()
        client.report("v1", DEPOT, soc=0.6)
        limits(a, b, c, expected=[20, 20, 20])
        station(client, kw=0, charging=0)
        assert 55 < max(most_kw) <= GRID_KW + 1e-6


def test_a_site_holds_its_limit_while_the_gateway_a_zone_and_chargers_come_and_go(tmp_path, broker, peer, depot, yard):
    via = "--via", peer.url
    with ExitStack() as stack:
        zone = stack.enter_context(
            Service("run", *via, *depot, "--state-dir", tmp_path / "state", log=tmp_path / "zone")
        )
        client = Client(stack.enter_context(Api(*via, log=tmp_path / "api")))
        first = stack.enter_context(Gateway(*via, *depot, log=tmp_path / "first"))
        port = first.ocpp_port
        a, b = (Charger(yard, name, version).connect(port, boot=True) for name, version in (("a", V16), ("b", V201)))
        c = Charger(yard, "c", V16, units="Current").connect(port, boot=True)
        limits(a, b, c, expected=[20, 20, 19.3])
        most_kw = watch_the_site(yard)

        c.drop_out()  # It keeps its default, so the booking can't have all that it asks for.
        wait_for(lambda: first.metric("connectors", state="offline") == 1, "c to be missed")
        book(client, "v1")
        a.start("V1")
        limits(a, b, c, expected=[40, 0, 19.3])
        station(client, uncontrolled=[{"charger": "c", "connector": 1, "cause": "offline"}])
        c.connect(port)
        limits(a, b, c, expected=[50, 5, 4.8])

        first.kill()
        second = stack.enter_context(Gateway(*via, *depot, log=tmp_path / "second", port=port))
        for charger in (b, c):
            charger.calls.clear()
            charger.connect(port)
            wait_for(lambda charger=charger: "SetChargingProfile" in charger.calls, "its limit")
        a.connect(port).meter(50)
        wait_for(lambda: second.metric("connectors", state="in_use") == 1, "the session to be found again")
        limits(a, b, c, expected=[50, 5, 4.8])
        assert max(most_kw) <= GRID_KW + 1e-6

        peer.send(event("grid_limit", station="d", kw=30))
        wait_for(lambda: sum(charger.kw() for charger in (a, b, c)) <= 30.001, "the lower limit")
        station(client, uncontrolled=[])
        targets = dict.fromkeys(["controller-1", "controller-2", "bridge", "api"], second.port)
        prometheus = stack.enter_context(Prometheus(tmp_path / "metrics", free_port(), tmp_path / "scrapes", targets))
        queries = dashboard_queries()["Chargers"]
        wait_for(
            lambda: queries and all(map(prometheus.query, queries)), "data in each of the gateway's panels", 60, 0.5
        )
        zone.kill()
        b.profiles.clear()
        b.drop_out()
        b.connect(port, boot=True)
        wait_for(lambda: sum(charger.kw() for charger in (a, b, c)) <= 30.001, "b to be limited again")


def test_chargers_log_in_over_tls_and_one_that_takes_no_limit_is_made_room_for(tmp_path, depot, yard):
    secrets, port = make_secrets(tmp_path / "secrets"), free_port()
    (tmp_path / "passwords").write_text("a secret-a\nb secret-b\nc secret-c\nretired secret-r\n")
    tls = "--tls-cert", secrets / "broker.crt", "--tls-key", secrets / "broker.key"
    options = *depot, "--state-dir", tmp_path / "state", "--ocpp", port, "--passwords", tmp_path / "passwords", *tls
    login = {"scheme": "wss", "ca": (secrets / "ca.crt").read_text()}
    with Api(*options, log=tmp_path / "log") as api:
        for name, password in ("a", "secret-b"), ("a", None), ("retired", "secret-r"), ("stranger", "secret-a"):
            with pytest.raises(RefusedError, match="401"):
                Charger(yard, name, V16).connect(port, password=password, **login)
        assert api.metric("chargers_refused_total") == 4
        a, b = (Charger(yard, name, V201).connect(port, True, password=f"secret-{name}", **login) for name in "ab")
        limits(a, b, expected=[20, 20])
        c = Charger(yard, "c", V201, rejects=True).connect(port, True, password="secret-c", **login)
        limits(a, b, expected=[5, 5])
        c.start("card")
        c.meter(50)
        b.drop_out()
        b.connect(port, True, password="secret-b", rejects=True, **login).start("other card")
        wait_for(lambda: a.kw() == 0, "two that take no limit to be counted in full")
        b.meter(45)
        wait_for(lambda: "RequestStopTransaction" in c.calls, "the one that draws most to be stopped")
    assert "secret-" not in api.output()
