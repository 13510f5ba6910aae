"""A real zone's schedules for parked vehicles, through the real gateway, while the vehicles send nothing all night."""

import time
from asyncio import sleep

import pytest

from fogfleet.controller.messages import PriceUpdate, VehicleStatus
from fogfleet.controller.policies import make_policy
from fogfleet.controller.zone.machine import Zone
from tests.adapters.ocpp.depot import HERE, Depot, on_fake_clock
from tests.adapters.ocpp.test_quirks import BOTH


@BOTH
@on_fake_clock
async def test_parked_vehicles_are_charged_in_the_cheap_hours_through_a_restart_of_the_gateway(version):
    depot = Depot(kw=11, grid_kw=16, settings=["policy.name=immediate"])
    chargers = [depot.add(version) for _ in range(2)]
    await sleep(5)
    start = time.time() // 900 * 900
    zone = Zone(depot.city, 0, make_policy(depot.city), time.time(), keeps_history=True)

    def tell(*events):
        zone.handle([*events, *depot.events], time.time())
        depot.events.clear()
        depot.vehicles = {vehicle.id: vehicle for vehicle in zone.snapshots.vehicles(True)}
        depot.show()

    tell(PriceUpdate("cheap", time.time(), 0.01, start=start + 1800, end=start + 7200))
    for evse, charger in enumerate(chargers):
        parked = {"station": "d", "evse": evse, "ready_by": start + 7200}
        tell(VehicleStatus(f"e{evse}", time.time(), f"v{evse}", HERE.lat, HERE.lon, 0.74, "offline", **parked))
        charger.plug_in("card")
    dear_kwh, kwh = 0.0, [0.0, 0.0]
    for minutes in range(120):
        await sleep(60)
        tell()
        if minutes == 50:
            depot.restart_gateway()
            for charger in chargers:
                depot.connect(charger)
        assert sum(depot.draws()) <= 16.05
        kwh = [so_far + kw / 60 for so_far, kw in zip(kwh, depot.draws(), strict=True)]
        dear_kwh = sum(kwh) if time.time() < start + 1800 else dear_kwh
    assert (dear_kwh, kwh) == (0, [pytest.approx(8 / 0.92, abs=0.7)] * 2)
