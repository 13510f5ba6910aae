"""Between rides: a vehicle that must charge goes at once, and any other stands until the minute's round wants it."""

from collections.abc import Iterator

import numpy as np

from fogfleet.controller.city import City
from fogfleet.controller.geo import xyz_km
from fogfleet.controller.policies.contract import Job, Rest
from fogfleet.controller.policies.default.charging import Charging
from fogfleet.controller.policies.default.moves import moves
from fogfleet.controller.policies.default.values import Appraiser
from fogfleet.controller.policies.immediate.schedule import ScheduledCharging
from fogfleet.controller.policies.papers.classes import has_plenty
from fogfleet.controller.state.stored.vehicles import Occasion, Vehicle
from fogfleet.controller.state.view import ZoneView

_UNTIL_WANTED = Rest()


class PlannedFleet:
    """Wrapped in a user's policy that holds no rounds, it decides as `immediate` does."""

    def __init__(self, city: City, appraiser: Appraiser) -> None:
        self._appraiser, self._charging, self._alone = appraiser, Charging(city), ScheduledCharging(city)
        self._review_s, self._depot = city.settings.scheduler.review_min * 60, city.settings.scheduler.depot

    def decide(self, vehicle: Vehicle, occasion: Occasion, zone: ZoneView) -> Job:
        if not zone.in_rounds.vehicles:
            return self._alone.decide(vehicle, occasion, zone)
        if not (self._depot or vehicle.visit or occasion == "referred") and has_plenty(vehicle, zone):
            return _UNTIL_WANTED
        values = self._appraiser.of(zone)
        if job := self._charging.alone(vehicle, occasion, zone, values):
            return job
        if occasion != "review":
            return Rest(self._review_s)
        unwanted = self._depot and values.of_places(np.array([xyz_km(zone.position(vehicle))])).item() <= 0
        return Rest(2 * self._review_s, at_depot=bool(unwanted))

    def decide_together(self, zone: ZoneView) -> Iterator[tuple[Vehicle, Job]]:
        values, fleet, taken = self._appraiser.of(zone), zone.fleet(), set[str]()
        for vehicle, job in self._charging.together(fleet, zone, values):
            taken.add(vehicle.id)
            yield vehicle, job
        if values.parts.moves:
            yield from moves(fleet, taken, zone, values)
