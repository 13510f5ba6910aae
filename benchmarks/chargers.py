"""One gateway with many chargers of an independent OCPP stack, on both versions. Needs `make ocpp-client`."""

import argparse
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.tables import print_timings
from deploy.local.mosquitto import Mosquitto
from deploy.local.process import free_port, wait_for
from deploy.local.service import Api, Gateway, Service
from tests.adapters.http.client import Client
from tests.adapters.ocpp.yard import V16, V201, Charger, Yard

A_SITE, GRID_KW = 10, 300


def _measure(folder, sites, stack):
    places = [{"lat": 0.01 + 0.002 * site, "lon": 0.01} for site in range(sites)]
    names = [[f"c{site}-{n}" for n in range(A_SITE)] for site in range(sites)]
    rows = (f"s{n},{at['lat']},0.01,{A_SITE},50,{GRID_KW},{' '.join(names[n])}\n" for n, at in enumerate(places))
    (folder / "stations.csv").write_text("id,lat,lon,evses,kw,grid_kw,ocpp\n" + "".join(rows))
    broker = stack.enter_context(Mosquitto(folder / "mosquitto", free_port(), folder / "mosquitto.log"))
    common = "--via", f"mqtt://127.0.0.1:{broker.port}", "--set", f"stations.file='{folder}/stations.csv'"
    stack.enter_context(Service("run", *common, "--state-dir", folder / "state", log=folder / "zone"))
    client = Client(stack.enter_context(Api(*common[:2], log=folder / "api")))
    gateway = stack.enter_context(Gateway(*common, log=folder / "gateway"))
    yard, pool = stack.enter_context(closing(Yard())), stack.enter_context(ThreadPoolExecutor(50))
    by_site = [[Charger(yard, name, (V16, V201)[n % 2]) for n, name in enumerate(own)] for own in names]
    chargers = list(yard.chargers.values())

    began = time.monotonic()
    list(pool.map(lambda charger: charger.connect(gateway.ocpp_port, boot=True), chargers))
    wait_for(lambda: all(charger.kw() == GRID_KW / A_SITE for charger in chargers), "the defaults", every_s=0.1)
    connected_s, delays, busy = time.monotonic() - began, [], []
    for site, at in enumerate(places):
        for number in range(5):
            client.report(vehicle := f"v{site}-{number}", at, soc=0.85)
            client.until(f"/v1/vehicles/{vehicle}", id=vehicle)
            client.post(
                f"/v1/vehicles/{vehicle}/charge", json={"station": f"s{site}", "target_soc": 1}
            ).raise_for_status()
            busy.append((vehicle, by_site[site][client.read(f"/v1/vehicles/{vehicle}")["command"]["evse"]]))
    time.sleep(1)
    for vehicle, charger in busy:
        began = time.monotonic()
        charger.start(vehicle)
        wait_for(lambda charger=charger: charger.kw(booked=True), "the booking", 30, 0.005)
        delays.append(time.monotonic() - began)
    cpu_s, began = gateway.metric("process_cpu_seconds_total"), time.monotonic()
    for _ in range(10):
        list(pool.map(lambda pair: pair[1].meter(40), busy))
        time.sleep(1)
    share = (gateway.metric("process_cpu_seconds_total") - cpu_s) / (time.monotonic() - began)
    return {
        "Chargers": len(chargers),
        "All connected and limited": f"{connected_s:.1f} s",
        "Plug-in to booked limit: median, longest": f"{median(delays):.2f} s, {max(delays):.2f} s",
        f"CPU, with {len(busy)} meters every second": f"{share:.0%}",
        "Memory": f"{gateway.metric('process_resident_memory_bytes') / 1e6:.0f} MB",
        "Sites over their limit": sum(sum(charger.kw() for charger in own) > GRID_KW + 1e-6 for own in by_site),
        "Invalid messages": len(yard.invalid),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, default=50, help=f"of {A_SITE} chargers each")
    sites = parser.parse_args().sites
    with TemporaryDirectory() as folder, ExitStack() as stack:
        print_timings("Chargers on one gateway", [_measure(Path(folder), sites, stack)])


if __name__ == "__main__":
    main()
