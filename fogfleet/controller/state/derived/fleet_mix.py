"""The kinds of vehicle that a zone owns, whether or not they are in service."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fogfleet.controller.city.settings.control import FleetSettings
from fogfleet.controller.state.stored.rides import Ride, Risk
from fogfleet.controller.state.stored.vehicles import Vehicle


class VehicleKind(NamedTuple):
    """What decides which rides a vehicle could ever take. Its features are in lower case."""

    seats: int
    features: frozenset[str]
    battery_kwh: float


class FleetMix:
    """Numbers the kinds of vehicle, and counts the vehicles of each. The numbers may differ after a restart."""

    def __init__(self, fleet: FleetSettings) -> None:
        self._seats, self._usable_share = fleet.seats, 1 - fleet.reserve_soc
        self._kinds: list[VehicleKind] = []
        self._counts: list[int] = []
        self._vehicles: dict[str, tuple[tuple[int | None, tuple[str, ...], float], int]] = {}

    def put(self, vehicle: Vehicle) -> int:
        """Count a vehicle, and return the number of its kind."""
        reported, known = (vehicle.seats, vehicle.features, vehicle.battery_kwh), self._vehicles.get(vehicle.id)
        if known and known[0] == reported:
            return known[1]
        self.remove(vehicle.id)
        features = frozenset(map(str.casefold, vehicle.features))
        number = self._number_of(VehicleKind(vehicle.seats or self._seats, features, round(vehicle.battery_kwh)))
        self._counts[number] += 1
        self._vehicles[vehicle.id] = reported, number
        return number

    def remove(self, vehicle: str) -> None:
        if known := self._vehicles.pop(vehicle, None):
            self._counts[known[1]] -= 1

    def suited(self, ride: Ride) -> NDArray[np.bool_]:
        """Return, by the number of each kind, whether it has the seats and the features for a ride."""
        needs = frozenset(map(str.casefold, ride.needs))
        return np.array([kind.seats >= ride.passengers and needs <= kind.features for kind in self._kinds], bool)

    def count(self, ride: Ride) -> int:
        """Return how many vehicles have the seats and the features for a ride."""
        return sum(count for count, suits in zip(self._counts, self.suited(ride).tolist(), strict=True) if suits)

    def is_subset(self, ride: Ride, of: Ride) -> bool:
        """Return whether every vehicle that suits `ride` also suits the ride `of`."""
        return not np.any(self.suited(ride) & ~self.suited(of) & (np.array(self._counts) > 0))

    def what_lacks(self, ride: Ride) -> Risk | None:
        """Return why none of the vehicles could take a ride, even if it were free and fully charged."""
        kinds = [kind for kind, count in zip(self._kinds, self._counts, strict=True) if count]
        if not kinds:
            return "no_vehicles"
        if not (kinds := [kind for kind in kinds if kind.seats >= ride.passengers]):
            return "no_seats"
        if not (kinds := [kind for kind in kinds if kind.features.issuperset(map(str.casefold, ride.needs))]):
            return "no_features"
        return None if any(self._usable_share * kind.battery_kwh >= ride.need_kwh for kind in kinds) else "no_range"

    def _number_of(self, kind: VehicleKind) -> int:
        """A new kind takes the number of one that has no vehicle left, so there are no more kinds than vehicles."""
        if kind in self._kinds:
            return self._kinds.index(kind)
        if 0 not in self._counts:
            self._kinds.append(kind)
            self._counts.append(0)
        self._kinds[number := self._counts.index(0)] = kind
        return number
