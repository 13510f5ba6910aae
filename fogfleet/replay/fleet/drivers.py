"""What a simulated driver makes of a command: most are carried out, and the rest are refused, ignored or botched."""

from functools import partial

from fogfleet.controller.messages import Serve, VehicleCommand, Withdraw
from fogfleet.replay.fleet.car import Car, Order
from fogfleet.replay.fleet.event_queue import EventQueue
from fogfleet.replay.fleet.facts import Fact, Lapsed, LostContact
from fogfleet.replay.fleet.riders import Riders
from fogfleet.replay.fleet.task_executor import TaskExecutor
from fogfleet.replay.fleet.telemetry import Telemetry
from fogfleet.replay.noise.exact import DriverResponse, NoiseModel

_BUSY = ("on_trip", "offline")


class Drivers:
    def __init__(
        self,
        noise: NoiseModel,
        event_queue: EventQueue,
        telemetry: Telemetry,
        riders: Riders,
        executor: TaskExecutor,
        facts: list[Fact],
    ) -> None:
        self._noise, self._event_queue, self._telemetry = noise, event_queue, telemetry
        self._riders, self._executor, self._facts = riders, executor, facts

    def hear(self, car: Car, command: VehicleCommand, now: float) -> None:
        if isinstance(command, Withdraw):
            self._withdraw(car, command, now)
            return
        car.commands += 1
        # A ride's luck goes with the rider, whichever vehicle a policy sends.
        key = self._riders.promise(command) if isinstance(command, Serve) else f"{car.id}/{car.commands}"
        driver_response = self._noise.driver_response(car.id, key)
        if now < car.out_of_touch_until:
            self._facts.append(Lapsed(car.id, now, command.id, "unheard"))
            return
        car.zone = command.zone
        _discard_unread(car)
        if driver_response.lapse == "ignore":
            self._facts.append(Lapsed(car.id, now, command.id, "ignored"))
        elif driver_response.delay_s:
            car.unread = (
                command.id,
                self._event_queue.alarm(
                    now + driver_response.delay_s, partial(self._act, car, command, driver_response, key)
                ),
            )
        else:
            self._act(car, command, driver_response, key, now)

    def vanish(self, car: Car, seconds: float, now: float) -> None:
        """The car neither reports nor obeys for a while. It stops, once any rider has been dropped off."""
        self._lose_signal(car, seconds, now)
        if car.order and car.activity not in _BUSY:
            self._facts.append(Lapsed(car.id, now, car.order.id, "vanished"))
        self.knock_off(car, now)

    def knock_off(self, car: Car, now: float) -> None:
        """Drop every command, but not a rider."""
        _discard_unread(car)
        if car.activity not in _BUSY:
            self._executor.give_up(car, now)

    def _withdraw(self, car: Car, withdraw: Withdraw, now: float) -> None:
        if now < car.out_of_touch_until:
            return
        car.zone = withdraw.zone
        if car.unread and car.unread[0] == withdraw.command:
            self.knock_off(car, now)
        elif car.order and car.order.id == withdraw.command and car.activity not in _BUSY:
            self._executor.give_up(car, now)
        self._telemetry.report(car, now)

    def _act(self, car: Car, order: Order, driver_response: DriverResponse, key: str, now: float) -> None:
        car.unread = None
        if car.refusing or driver_response.lapse == "refuse" or car.activity in _BUSY:
            car.refusing = False
            self._facts.append(self._telemetry.refuse(car, order.id, now))
            self.knock_off(car, now)
            self._telemetry.report(car, now)
            return
        if driver_response.lapse == "stall" and not driver_response.when:
            car.stalled_until = now + driver_response.lasts_s
        self._executor.begin(car, order, key, now)
        if driver_response.lapse:
            way_s = car.drive.until - now if car.drive else 0.0
            self._event_queue.alarm(
                now + driver_response.when * way_s, partial(self._lapse, car, order, driver_response)
            )

    def _lapse(self, car: Car, order: Order, driver_response: DriverResponse, now: float) -> None:
        if driver_response.lapse == "vanish":
            self.vanish(car, driver_response.lasts_s, now)
        elif driver_response.lapse == "no_signal":
            self._lose_signal(car, driver_response.lasts_s, now)
        elif car.order is order and car.drive and car.activity not in _BUSY:
            self._executor.stall(car, now + driver_response.lasts_s, now)

    def _lose_signal(self, car: Car, seconds: float, now: float) -> None:
        car.out_of_touch_until = now + seconds
        self._facts.append(LostContact(car.id, now))


def _discard_unread(car: Car) -> None:
    if car.unread:
        car.unread[1].pending, car.unread = 0, None
