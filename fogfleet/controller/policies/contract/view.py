"""A zone as a policy sees it."""

from collections.abc import Callable, Sequence
from copy import copy
from math import ceil
from typing import Final, NamedTuple, TypeVar, cast

import msgspec

from fogfleet.controller.city.shifts import Shift
from fogfleet.controller.geo import Point
from fogfleet.controller.policies.contract.component import Component
from fogfleet.controller.policies.contract.decisions import Insert
from fogfleet.controller.policies.contract.insertions import Insertions
from fogfleet.controller.policies.contract.store import PolicyStore, Timers
from fogfleet.controller.policies.contract.subviews import (
    ConditionsView,
    LedgerView,
    PeaksView,
    RegionsView,
    StationsView,
    TravelView,
    WaitingIds,
)
from fogfleet.controller.randomness import draw
from fogfleet.controller.state.derived.fleet import FleetColumns, FleetEnergy
from fogfleet.controller.state.derived.grid import FREE
from fogfleet.controller.state.evaluation import Evaluation
from fogfleet.controller.state.queries import Quote
from fogfleet.controller.state.stored.fares import ShadowPrices
from fogfleet.controller.state.stored.rides import Ride
from fogfleet.controller.state.stored.stops import Booking
from fogfleet.controller.state.stored.vehicle_view import VehicleView
from fogfleet.controller.state.stored.zone import Statistics
from fogfleet.controller.state.zone_state import ZoneState

_Component = TypeVar("_Component", bound=Component)
_MOST_PLACES = 256


class InRounds(NamedTuple):
    """Whether the zone's policy decides rides and vehicles in rounds."""

    rides: bool
    vehicles: bool


class ZoneView:
    """The present state of one zone.

    A policy can change only its own `store`, `timers`, peak limits and shadow prices.
    """

    def __init__(self, state: ZoneState, in_rounds: InRounds, on_start: Callable[[Component], None]) -> None:
        queries = state.queries
        self._state, self._queries, self._on_start = state, queries, on_start
        self._components: dict[type[Component], Component] = {}
        self.city: Final = state.city
        self.number: Final = state.number
        self.neighbours: Final = tuple(state.neighbours)
        self.in_rounds: Final = in_rounds
        self.store: Final = PolicyStore(state.store.policy)
        self.timers: Final = Timers(state)
        self.conditions: Final = ConditionsView(state.conditions)
        self.stations: Final = StationsView(state.stations)
        self.regions: Final = RegionsView(state.regions)
        self.ledger: Final = LedgerView(state.ledger)
        self.travel: Final = TravelView(state.travel)
        self.peaks: Final = PeaksView(state)
        self.waiting: Final = WaitingIds(state.waiting.requests)
        self.held: Final = self.waiting  # The name in earlier releases.
        self.waiting_columns: Final = state.waiting.columns
        self.waiting_positions: Final = state.waiting.places
        self.reservations_due_by: Final = state.reservations.due_by
        self.earmarked: Final = state.reservations.by_vehicle.keys()
        """The ids of the vehicles that have a reservation in their plan."""
        self.latest_pickup: Final = queries.latest_pickup
        self.wait_left_s: Final = queries.wait_left_s
        self.kwh_to_charger: Final = queries.kwh_to_charger
        self.any_near: Final = queries.any_near
        self.could_come: Final = queries.could_come
        self.soonest_due_s: Final = queries.soonest_due_s
        self.standing_at: Final = queries.standing_at

    @property
    def now(self) -> float:
        return self._state.now

    @property
    def statistics(self) -> Statistics:
        """The zone's recent demand and the counts of its vehicles, updated once a minute."""
        return copy(self._state.statistics)

    def random(self, key: str) -> float:
        """A uniform number in [0, 1) that depends only on the seed and the key."""
        return draw(self.city.settings.seed, key)

    luck = random  # The name in earlier releases.

    def use(self, kind: type[_Component]) -> _Component:
        """Return this zone's instance of a component, and start it if it is not running yet."""
        if (component := self._components.get(kind)) is None:
            component = self._components[kind] = kind(self)
            self._on_start(component)
        return component  # type: ignore[return-value]

    def running(self, kind: type[_Component]) -> _Component | None:
        """Return this zone's instance of a component, or None if the policy does not use it."""
        return cast(_Component | None, self._components.get(kind))

    def price_per_kwh(self, station: str | None = None, time: float | None = None) -> float:
        """The grid's price at a station or in the city at large, now or at a later time."""
        slot = int((self.now if time is None else time) // self.ledger.terms.slot_s)
        return self.conditions.price(None if station is None else self.city.stations[station], slot)

    @property
    def shadow_prices(self) -> ShadowPrices | None:
        """The prices that the policy last set."""
        return self._state.store.shadow_prices.get("zone")

    def set_shadow_prices(self, prices: ShadowPrices) -> None:
        """Store the prices that `fares.dynamic` sets fares by. They lapse after ten minutes."""
        checked = msgspec.json.decode(msgspec.json.encode(prices), type=ShadowPrices)  # This refuses a NaN.
        if len(checked.places) > _MOST_PLACES:
            raise ValueError(f"shadow prices have at most {_MOST_PLACES} places")
        self._state.store.shadow_prices.put("zone", checked)

    def earliest_booking(
        self, vehicle: VehicleView, station: str, target_soc: float, not_before: float = 0.0
    ) -> Booking | None:
        """Return the first cable and power that would bring a vehicle to `target_soc`, for use in `GoCharge`.

        Nothing is booked until the zone applies that answer. The result is None if the station is another zone's, if
        the vehicle would arrive with that charge, or if the booking does not fit within the scheduler's horizon.
        """
        if not 0 <= target_soc <= 1:
            raise ValueError(f"target_soc is a share from 0 to 1, and not {target_soc}")
        if station not in self.stations.own:
            return None
        leg = self._queries.drive(vehicle._record, self.stations.own[station].at)
        kwh, ledger = target_soc * vehicle.battery_kwh - leg.end_kwh, self._state.ledger
        first_slot = max(int(leg.end_time // ledger.terms.slot_s), ceil(not_before / ledger.terms.slot_s))
        return ledger.earliest_booking(first_slot, station, kwh, vehicle.booking) if kwh > 0 else None

    def vehicles(self) -> list[VehicleView]:
        """All the vehicles that the zone owns, whatever they are doing, in order of id."""
        return [VehicleView(vehicle) for _, vehicle in sorted(self._state.store.vehicles.items())]

    def free_vehicles(self) -> list[VehicleView]:
        """The vehicles that have no ride and may be given a job, in order of id."""
        fleet = self.fleet()
        return sorted(map(fleet.vehicle, fleet.flag.nonzero()[0].tolist()), key=lambda vehicle: vehicle.id)

    def vehicle(self, name: str) -> VehicleView | None:
        """The vehicle with this id, if the zone owns it."""
        record = self._state.store.vehicles.get(name)
        return VehicleView(record) if record else None

    def fleet(self, within_s: float = 0.0) -> FleetColumns:
        """The free vehicles, and those whose ride ends within that time, as arrays. This visits every vehicle."""
        return self._state.index.fleet(self.now, within_s)

    def fleet_energy(self) -> FleetEnergy:
        """The charge of every vehicle that reports, as arrays."""
        return self._state.index.energy(self.now)

    def nearest(
        self,
        ride: Ride,
        count: int,
        within_s: float,
        *,
        among: int = FREE,
        able: bool = False,
        protect_soc: float = 0.0,
        fullest: bool = False,
        settled: bool = False,
    ) -> list[VehicleView]:
        """The free vehicles that suit a ride and would be soonest at its pickup. See `ZoneQueries.nearest`."""
        found = self._queries.nearest(
            ride,
            ceil(count),
            within_s,
            among=among,
            able=able,
            protect_soc=protect_soc,
            fullest=fullest,
            settled=settled,
        )
        return list(map(VehicleView, found))

    def position(self, vehicle: VehicleView) -> Point:
        return self._queries.position(vehicle._record)

    def kwh(self, vehicle: VehicleView) -> float:
        return self._queries.kwh(vehicle._record)

    def soc(self, vehicle: VehicleView) -> float:
        return self._queries.soc(vehicle._record)

    def reserve_kwh(self, vehicle: VehicleView) -> float:
        return self._queries.reserve_kwh(vehicle._record)

    def kwh_per_km(self, vehicle: VehicleView) -> float:
        return self._queries.kwh_per_km(vehicle._record)

    def shifts(self) -> list[tuple[VehicleView, list[Shift]]]:
        """The vehicles that have shifts, in order of id, each with those that have not ended."""
        state = self._state
        vehicles = filter(None, map(state.store.vehicles.get, state.shifts.vehicles()))
        return [(VehicleView(vehicle), state.shifts.ending_after(vehicle.id, self.now)) for vehicle in vehicles]

    def use_kw(self, vehicle: VehicleView) -> float:
        """The mean power that the vehicle uses during its shifts."""
        return self._queries.use_kw(vehicle._record)

    def kwh_for_shift(self, vehicle: VehicleView) -> float | None:
        """The charge that would last the vehicle until it is next parked, or None if it has no shift."""
        return self._queries.kwh_for_shift(vehicle._record)

    def seats(self, vehicle: VehicleView) -> int:
        return self._queries.seats(vehicle._record)

    def route(self, vehicle: VehicleView, end: Point) -> tuple[float, float]:
        """The km and seconds of an empty drive from the vehicle's position."""
        return self._queries.route(vehicle._record, end)

    def quote(self, vehicle: VehicleView, ride: Ride) -> Quote:
        """What it would take for the vehicle to serve the ride."""
        return self._queries.quote(vehicle._record, ride)

    def insertions(self, rides: Sequence[Ride], count: int, delay_weight: float = 0.0) -> Insertions:
        """Each shared ride's cheapest insertion into each of the `count` plans whose routes pass nearest to it.

        The cost is the time that is added to the plan, plus `delay_weight` times the riders' wait and delays.
        """
        if not all(ride.shared for ride in rides):
            raise ValueError("only shared rides can be inserted")
        return Insertions(rides, self._state.insertions.search(rides, ceil(count), delay_weight), self._state)

    def evaluate(self, vehicle: VehicleView, ride: Ride, insert: Insert | None = None) -> Evaluation:
        """The times, load and energy at each stop of the vehicle's plan with this ride, and the first broken rule.

        The ride follows the vehicle's other rides, or has its stops where `insert` puts them.
        """
        if insert:
            return self._state.insertions.evaluate(vehicle._record, ride, insert.before_pickup, insert.before_dropoff)
        return self._queries.evaluate_ride(vehicle._record, ride)

    def unsuited(self, vehicle: VehicleView, ride: Ride) -> str | None:
        """Why the vehicle's seats, features, shift or reservations rule it out for the ride, if they do."""
        return self._queries.unsuited(vehicle._record, ride)

    def has_rival(self, ride: Ride, vehicle: VehicleView) -> bool:
        """Whether another rider waits whom the vehicle could reach in time."""
        return self._queries.has_rival(ride, vehicle._record)
