"""A vehicle that must charge goes at once. Any other rests until a round sends it to charge or to reposition."""

from collections.abc import Iterator

from fogfleet.controller.city import City
from fogfleet.controller.policies.common.class_split import ClassSplit
from fogfleet.controller.policies.contract import BetweenRides, Job, Occasion, Rest, VehicleView, ZoneView
from fogfleet.controller.policies.default.charging import Charging
from fogfleet.controller.policies.default.repositioning import moves
from fogfleet.controller.policies.default.valuation import Valuations

_REST_UNTIL_ROUND = Rest()


class PlannedFleet:
    """The default between-rides part. If its wrapper runs no rounds, it leaves each job to `without_rounds`."""

    def __init__(
        self, city: City, charging: Charging, without_rounds: BetweenRides, valuations: type[Valuations] = Valuations
    ) -> None:
        self._charging, self._without_rounds, self._valuations = charging, without_rounds, valuations
        self.components = (ClassSplit, valuations)
        self._review_s, self._depot = city.settings.scheduler.review_min * 60, city.settings.scheduler.depot

    def decide(self, vehicle: VehicleView, occasion: Occasion, zone: ZoneView) -> Job:
        if not zone.in_rounds.vehicles:
            return self._without_rounds.decide(vehicle, occasion, zone)
        if not (self._depot or vehicle.visit or occasion == "referred") and zone.use(ClassSplit).has_plenty(vehicle):
            return _REST_UNTIL_ROUND
        values = zone.use(self._valuations).current()
        if job := self._charging.alone(vehicle, occasion, zone, values):
            return job
        if occasion != "review":
            return Rest(self._review_s)
        unwanted = self._depot and values.of_place(zone.position(vehicle)) <= 0
        return Rest(2 * self._review_s, at_depot=bool(unwanted))

    def decide_together(self, zone: ZoneView) -> Iterator[tuple[VehicleView, Job]]:
        values, fleet, taken = zone.use(self._valuations).current(), zone.fleet(), set[str]()
        for vehicle, job in self._charging.together(fleet, zone, values):
            taken.add(vehicle.id)
            yield vehicle, job
        yield from moves(fleet, taken, zone, values)
