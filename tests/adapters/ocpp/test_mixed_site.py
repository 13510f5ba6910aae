"""One site with chargers of mixed quirks, through restarts and lost messages, from a seed."""

import asyncio
import os
import time
from random import Random

import pytest

from tests.adapters.ocpp.depot import Depot, on_fake_clock
from tests.adapters.ocpp.mock_charger import V16, V201

QUIRKS = [
    {"highest_level": 0},
    {"units": None, "ignores_watts": True},
    {"units": "Power", "takes_units": "W"},
    {"failed_queries": 1, "reported_level": 3},
    {"unknown_id_clears_all": True},
    {"meters": "energy"},
    {"meters": "split", "repeats_opening_reading": True},
    {"waits_for_remote_start": True},
    {"stops_at_zero": True},
    {"answers_pings": False},
    {"late_meter_value": True},
    {"meter_stamp": "0001-01-01T00:00:00Z"},
    {"kinds": ("Relative",)},
    {"kinds": ("Absolute",)},
]
CABLES, GRID_KW, MINUTES = 6, 40.0, 40


def chosen_quirks(random):
    quirks = {}
    for more in random.sample(QUIRKS, 3):
        quirks |= more if not quirks.keys() & more.keys() else {}
    return quirks


async def keep_connected(depot, charger, random):
    while True:
        await asyncio.sleep(random.uniform(1, 20))
        if depot.tasks and charger.socket.close_code:
            depot.connect(charger, boot=charger.must_boot)
            charger.must_boot = False


async def inject_faults(depot, random, until):
    while time.time() < until:
        await asyncio.sleep(random.expovariate(1 / 45))
        fault, charger = (
            random.choice(["gateway", "machine", "connection", "connection", "power"]),
            random.choice(depot.chargers),
        )
        if fault == "connection":
            charger.socket.close()
        elif fault == "power":
            charger.power_cycle()
            charger.must_boot = True
            if charger.status != "Available":
                charger.plug_in("card")
        else:
            depot.kill_gateway()
            depot.tasks = []
            await asyncio.sleep(random.uniform(1, 30))
            depot.zone_runs = fault == "gateway"
            depot.start_gateway()
            await asyncio.sleep(random.uniform(0, 40))
            depot.zone_runs = True
            depot.show()


async def visit(depot, evse, random, until):
    """Vehicles come one after another, and each stays until it has 1 kWh. Returns how many did."""
    charger, visits = depot.chargers[evse], 0
    while time.time() < until:
        await asyncio.sleep(random.uniform(0, 180))
        name, goal_kwh, pause = f"v{evse}-{visits}", charger.kwh + 1, random.uniform(1, 4)
        periods = [(0, pause, random.uniform(3, 22)), (pause + random.choice([0, 2]), 600, random.uniform(3, 22))]
        depot.book(name, evse, *periods)
        charger.plug_in(random.choice([name, "card"]))
        while charger.kwh < goal_kwh:
            if time.time() > until + 1800:
                pytest.fail(f"{name} has not charged")
            await asyncio.sleep(5)
        charger.unplug(), depot.dismiss(name)
        visits += 1
    return visits


@pytest.mark.parametrize("seed", range(int(os.environ.get("SITES", "4"))))
@on_fake_clock
async def test_the_site_never_draws_more_than_its_limit_and_every_expected_vehicle_charges(seed):
    random, depot = Random(seed), Depot(CABLES, grid_kw=GRID_KW)
    chargers = [depot.add(random.choice([V16, V201]), **chosen_quirks(random)) for _ in range(CABLES)]
    await asyncio.sleep(15)  # The manual makes no promise for a charger that has never been given a limit.
    until, jobs = time.time() + 60 * MINUTES, []
    for charger in chargers:
        charger.must_boot, charger.loses = False, lambda: time.time() < until and random.random() < 0.02
        jobs.append(asyncio.create_task(keep_connected(depot, charger, random)))
    jobs.append(asyncio.create_task(inject_faults(depot, random, until)))
    visits = asyncio.gather(*(visit(depot, evse, random, until) for evse in range(CABLES)))
    most_kw = 0.0
    while not visits.done():
        await asyncio.sleep(0.05)
        most_kw = max(most_kw, sum(charger.kw() for charger in chargers))
        assert most_kw <= GRID_KW + 1e-6, (time.time(), depot.draws())
    assert (min(visits.result()) >= 1, most_kw > 0.8 * GRID_KW) == (True, True)
