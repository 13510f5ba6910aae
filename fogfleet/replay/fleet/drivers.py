"""How a simulated car carries out its commands."""

from collections.abc import Mapping

from fogfleet.controller.city import City
from fogfleet.controller.geo import Point, between
from fogfleet.controller.messages import Activity, Charge, Move, Park, Serve, VehicleCommand, Withdraw
from fogfleet.replay.fleet.agenda import Agenda
from fogfleet.replay.fleet.car import Car, Drive
from fogfleet.replay.fleet.facts import Boarded, Drove, Fact, Stranded, Took
from fogfleet.replay.fleet.radio import Radio
from fogfleet.replay.fleet.riders import Riders
from fogfleet.replay.fleet.site import Site

_FLAT_KWH = -1e-6


class Drivers:
    def __init__(
        self, city: City, agenda: Agenda, radio: Radio, riders: Riders, sites: Mapping[str, Site], facts: list[Fact]
    ) -> None:
        self._route = city.travel.route
        self._kwh_per_km = city.settings.fleet.kwh_per_km
        self._agenda, self._radio, self._riders, self._sites, self._facts = agenda, radio, riders, sites, facts

    def obey(self, car: Car, command: VehicleCommand, now: float) -> None:
        if now < car.out_of_touch_until:
            return
        car.zone = command.zone
        if isinstance(command, Withdraw):
            if car.order and car.order.id == command.command and car.activity not in ("on_trip", "offline"):
                self.give_up(car, now)
            self._radio.report(car, now)
        elif car.refusing or car.activity in ("on_trip", "offline"):
            self._refuse(car, command.id, now)
        else:
            self._stop(car, now)
            car.order = command
            self._facts.append(Took(car.id, now, command, car.at, car.kwh))
            self._begin(car, command, now)

    def give_up(self, car: Car, now: float) -> None:
        """Stand still, with no command."""
        self._stop(car, now)
        car.activity, car.order = "idle", None

    def site_of(self, car: Car) -> Site | None:
        if car.activity in ("queued", "charging") and isinstance(car.order, Charge):
            return self._sites[car.order.station]
        return None

    def _refuse(self, car: Car, command: str, now: float) -> None:
        car.refusing = False
        self._facts.append(self._radio.refuse(car, command, now))
        if car.activity not in ("on_trip", "offline"):
            self.give_up(car, now)
        self._radio.report(car, now)

    def _begin(self, car: Car, command: Serve | Charge | Move | Park, now: float) -> None:
        activity: Activity
        if isinstance(command, Serve):
            activity, goal = "to_pickup", command.pickup
        elif isinstance(command, Charge):
            activity, goal = "to_charger", command.at
        elif isinstance(command, Move):
            activity, goal = "moving", command.to
        elif command.at:
            activity, goal = "moving", command.at
        else:
            car.activity = "idle"
            self._radio.report(car, now)
            return
        car.activity = activity
        if goal == car.at:
            self._carry_on(car, now)
        else:
            km, seconds = self._route(car.at, goal, now)
            self._set_out(car, goal, km, now, seconds, seconds, None)

    def _set_out(
        self, car: Car, goal: Point, km: float, now: float, seconds: float, expected_s: float, request: str | None
    ) -> None:
        if car.kwh - km * self._kwh_per_km >= _FLAT_KWH:
            car.drive = Drive(goal, km, now, now + seconds, now + expected_s, request)
            self._agenda.expect(now + seconds, car, self._arrive)
        else:
            share = max(0.0, car.kwh) / (km * self._kwh_per_km)
            car.drive = Drive(between(car.at, goal, share), km * share, now, now + seconds * share, now, None)
            self._agenda.expect(car.drive.until, car, self._run_flat)

    def _stop(self, car: Car, now: float) -> None:
        if drive := car.drive:
            start, (car.at, km) = car.at, car.progress(now)
            car.kwh -= km * self._kwh_per_km
            car.drive, car.pending = None, 0
            self._facts.append(Drove(car.id, now, drive.since, start, car.at, km, car.kwh, drive.request))
        elif site := self.site_of(car):
            site.leave(car, now)

    def _arrive(self, car: Car, now: float) -> None:
        self._stop(car, now)
        self._carry_on(car, now)

    def _carry_on(self, car: Car, now: float) -> None:
        """The car is where its command sent it."""
        order = car.order
        if isinstance(order, Charge):
            self._sites[order.station].arrive(car, order, now)
            return
        was, car.activity = car.activity, "idle"
        if isinstance(order, Serve) and was == "to_pickup":
            expected_s = self._route(order.pickup, order.dropoff, now)[1]
            if ride := self._riders.board(order.request, expected_s):
                car.activity = "on_trip"
                self._facts.append(Boarded(car.id, now, order.request))
                self._set_out(car, order.dropoff, ride[0], now, ride[1], expected_s, order.request)
        self._radio.report(car, now)

    def _run_flat(self, car: Car, now: float) -> None:
        self._stop(car, now)
        car.activity, car.order = "offline", None
        self._facts.append(Stranded(car.id, now))
        self._radio.report(car, now)
