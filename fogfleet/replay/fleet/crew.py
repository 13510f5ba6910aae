"""The simulated drivers' attendance: they sign on for their shifts, and sign off and plug in at the end."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

from fogfleet.controller.city import City
from fogfleet.controller.city.shifts import Shift, nearest_depot
from fogfleet.controller.geo import ARRIVED_KM, crow_km
from fogfleet.controller.messages import Park
from fogfleet.readers.values.trips import Start
from fogfleet.replay.fleet.car import Car
from fogfleet.replay.fleet.event_queue import EventQueue
from fogfleet.replay.fleet.facts import Fact, SignedOff, SignedOn, StayedAway
from fogfleet.replay.fleet.site import Site
from fogfleet.replay.fleet.task_executor import TaskExecutor
from fogfleet.replay.fleet.telemetry import Telemetry
from fogfleet.replay.noise.exact import NoiseModel

_WAITS_FOR_ORDERS_S = 1200.0
"""A driver who has not been sent back this long after the end of the shift drives back unasked."""
_LOOK_EVERY_S = 60.0
_ENERGY_LEEWAY = 1.2


def vehicle_names(city: City, starts: Sequence[Start]) -> list[str]:
    """Return the names of the simulated vehicles: their own ids, or else those of the roster, or else numbers."""
    count = city.settings.fleet.vehicles or 1
    own = [Start(*start).id for start in starts[:count]] + [None] * (count - len(starts))
    taken, rostered = set(own), set(city.roster.vehicles)
    names = [name or (f"v{number}_" if f"v{number}" in taken else f"v{number}") for number, name in enumerate(own)]
    listed = set(names)
    others = iter([name for name in city.roster.vehicles if name not in listed])
    return [name if name in taken or name in rostered else next(others, name) for name in names]


class Crew:
    """Takes each vehicle of the roster through its shifts. Between them it is `offline`."""

    def __init__(
        self, city: City, noise: NoiseModel, event_queue: EventQueue, telemetry: Telemetry, executor: TaskExecutor,
        sites: Mapping[str, Site], facts: list[Fact],
    ) -> None:  # fmt: skip
        self._city, self._noise, self._event_queue, self._telemetry = city, noise, event_queue, telemetry
        self._executor, self._sites, self._facts = executor, sites, facts
        self._shifts: dict[Car, Shift] = {}
        self._leaving_early: set[Car] = set()
        self._is_closed = False
        executor.end_shift = self._sign_off

    def place(self, car: Car, now: float) -> None:
        """Put a vehicle that is off duty when the replay starts in the depot of its next shift."""
        shifts = self._city.roster.ending_after(car.id, now)
        if shifts and shifts[0].start > now and (depots := self._city.depots_for(shifts[0])):
            car.at = nearest_depot(depots, car.at).at

    def start(self, car: Car, now: float) -> None:
        if car.id in self._city.roster.vehicles:
            shifts = self._city.roster.ending_after(car.id, now)
            if shifts and shifts[0].start <= now:
                self._take_over(car, shifts[0], now)
            else:
                self._leave(car, None, now)
                self._await_shift(car, now, now)

    def close(self) -> None:
        self._is_closed = True

    def _at(self, time: float, action: Callable[[float], None]) -> None:
        self._event_queue.call_at(time, lambda now: None if self._is_closed else action(now))

    def _await_shift(self, car: Car, after: float, now: float) -> None:
        for shift in self._city.roster.ending_after(car.id, max(after, now))[:1]:
            if (time := shift.start + self._noise.attendance(shift.id).late_s) < shift.end:
                self._at(max(now, time), partial(self._sign_on, car, shift))
            else:
                self._at(shift.end, partial(self._stay_away, car, shift))

    def _stay_away(self, car: Car, shift: Shift, now: float) -> None:
        self._facts.append(StayedAway(car.id, now, shift))
        self._await_shift(car, shift.end, now)

    def _sign_on(self, car: Car, shift: Shift, now: float) -> None:
        self._executor.abort(car, now)
        self._take_over(car, shift, now)
        self._telemetry.report(car, now)

    def _take_over(self, car: Car, shift: Shift, now: float) -> None:
        self._shifts[car], car.driver = shift, shift.driver
        self._facts.append(SignedOn(car.id, now, shift, car.kwh))
        share = self._noise.attendance(shift.id).share
        quits_at = shift.start + share * (shift.end - shift.start) if share < 1 else shift.end + _WAITS_FOR_ORDERS_S
        self._at(max(now + _LOOK_EVERY_S, quits_at), partial(self._quit, car, shift))

    def _quit(self, car: Car, shift: Shift, now: float) -> None:
        """Drive back unasked, once the vehicle is idle and has the energy."""
        if self._shifts.get(car) is not shift or car.activity == "offline":
            return
        self._at(now + _LOOK_EVERY_S, partial(self._quit, car, shift))
        depots = self._city.depots_for(shift)
        goal = nearest_depot(depots, car.at).at if depots else car.at
        km = self._city.travel.route(car.at, goal, now, car.midway)[0]
        if car.activity == "idle" and not car.unread_command and car.kwh > _ENERGY_LEEWAY * km * car.kwh_per_km:
            if now < shift.end:
                self._leaving_early.add(car)
            car.plan, car.is_off_work = "", True
            self._executor.begin(car, Park(shift.id, now, car.zone, car.id, goal, ends_shift=True), (), shift.id, now)

    def _sign_off(self, car: Car, order: Park, now: float) -> None:
        shift = self._shifts.get(car)
        if shift is None or order.time < shift.start:
            return
        del self._shifts[car]
        self._leave(car, order.evse, now)
        self._await_shift(car, shift.end, now)

    def _leave(self, car: Car, evse: int | None, now: float) -> None:
        depot = next((each for each in self._city.depots.values() if crow_km(each.at, car.at) <= ARRIVED_KM), None)
        self._executor.abort(car, now)
        car.activity, car.driver, car.is_off_work = "offline", None, False
        self._facts.append(SignedOff(car.id, now, depot.id if depot else None, car.kwh, car in self._leaving_early))
        self._leaving_early.discard(car)
        if depot and depot.station and (car.model is None or car.model.fits(self._sites[depot.station].station)):
            self._sites[depot.station].park(car, evse, now)
