"""Compile the kernels before the first real event has to wait for them."""

import numpy as np
from msgspec.structs import replace

from fogfleet.controller.city import City, Station
from fogfleet.controller.city.settings import Settings
from fogfleet.controller.city.travel.way import KM
from fogfleet.controller.geo import Point
from fogfleet.controller.messages import RideRequest, VehicleStatus
from fogfleet.controller.policies import POLICIES, make_policy
from fogfleet.controller.zone.machine import Zone

_START = 1_700_000_000.0
_CROWD = 16
"""With so many rides waiting, a vehicle that comes free is matched in a round."""


def warm_up_the_default() -> None:
    """Compile the default policy's kernels, in a process that does not know its city yet."""
    warm_up(City(Settings(), []))


def warm_up(city: City) -> None:
    """Run a few made-up vehicles and rides through a zone that is then thrown away.

    A user's policy must not see them, so the default stands in for it.
    """
    name = city.settings.policy.name
    here, there = Point(0.0, 0.0), Point(0.01, 0.01)
    usual = Settings()  # At other speeds or wait limits, the made-up rides might not come to a round.
    settings = replace(city.settings, zones=usual.zones, travel=usual.travel, dispatch=usual.dispatch)
    town = City(settings, [Station("s", here, 1, 50.0)])
    zone = Zone(town, 0, make_policy(town, name if name in POLICIES else "default"), _START, keeps_history=True)
    for step, soc in enumerate((0.9, 0.05, 0.5, 0.9)):
        now, name = _START + 100 * step, str(step)
        zone.handle(
            [RideRequest(name, now, name, there, here), VehicleStatus(name, now, name, 0.0, 0.0, soc, "idle")], now
        )
    near, far = Point(0.005, 0.005), Point(0.0, 1.0)
    fresh = [VehicleStatus(name, now, name, 0.0, 0.0, 0.9, "idle") for name in "ab"]
    zone.handle([*fresh, *(RideRequest(name, now, name, near, far if name == "x" else here) for name in "wxyz")], now)
    crowd = [RideRequest(f"crowd-{number}", now, f"crowd-{number}", here, near) for number in range(_CROWD)]
    zone.handle([*crowd, VehicleStatus("c", now, "c", 0.0, 0.0, 0.9, "idle")], now)
    zone.handle([RideRequest("later", now, "later", near, here, pickup_at=now + 900)], now + 10)
    zone.handle([VehicleStatus("off", now, "1", 0.0, 0.0, 0.1, "offline", station="s")], now + 3600)
    zone.gauges()
    if city.settings.pooling.enabled:
        _warm_up_sharing(zone, now + 3600, here, near)
    zone.view.ledger.first_free_slot("s")
    at = next((station.at for station in city.stations.values()), here)
    city.travel.route(at, there, now)
    city.travel.rank(at, np.zeros((1, 3)), True, 1, 1.0, now)
    city.travel.routes(np.zeros((1, 3)), np.zeros(1, np.int64), np.zeros(1, np.int64), now)
    city.travel.kerb(at)
    if way := city.travel.way(at, Point(at.lat + 0.001, at.lon), now):
        way.cut(KM, 0.5).at(0.5)


def _warm_up_sharing(zone: Zone, now: float, here: Point, there: Point) -> None:
    zone.handle([VehicleStatus("van", now, "van", here.lat, here.lon, 0.9, "idle", plans=True)], now)
    for step in range(4):
        name, time = f"shared-{step}", now + 10 * step
        zone.handle([RideRequest(name, time, name, here, there, shared=True)], time)
