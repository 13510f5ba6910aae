"""Simulated drivers, who carry out most commands, and delay, refuse, ignore or abandon the rest."""

from functools import partial

from fogfleet.controller.messages import Serve, VehicleCommand, Withdraw
from fogfleet.replay.fleet.car import Car, Order
from fogfleet.replay.fleet.event_queue import EventQueue
from fogfleet.replay.fleet.facts import CommandFailed, Fact, LostContact
from fogfleet.replay.fleet.riders import Riders
from fogfleet.replay.fleet.task_executor import TaskExecutor
from fogfleet.replay.fleet.telemetry import Telemetry
from fogfleet.replay.noise.exact import DriverResponse, NoiseModel

_BUSY = ("on_trip", "offline")


class Drivers:
    """Applies the noise model to each command, and passes those that a driver accepts to the task executor."""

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

    def receive(self, car: Car, command: VehicleCommand, now: float) -> None:
        if isinstance(command, Withdraw):
            self._withdraw(car, command, now)
            return
        car.commands += 1
        # Keying the draws by request gives a rider the same noise, whichever vehicle a policy sends.
        key = self._riders.note_assignment(command) if isinstance(command, Serve) else f"{car.id}/{car.commands}"
        driver_response = self._noise.driver_response(car.id, key)
        if now < car.no_signal_until:
            self._facts.append(CommandFailed(car.id, now, command.id, "unheard"))
            return
        car.zone = command.zone
        _discard_unread(car)
        if driver_response.fault == "ignore":
            self._facts.append(CommandFailed(car.id, now, command.id, "ignored"))
        elif driver_response.delay_s:
            car.unread_command = (
                command.id,
                self._event_queue.call_at(
                    now + driver_response.delay_s, partial(self._execute, car, command, driver_response, key)
                ),
            )
        else:
            self._execute(car, command, driver_response, key, now)

    def vanish(self, car: Car, seconds: float, now: float) -> None:
        """Take a vehicle out of contact for a while. It stops, after dropping off any rider."""
        self._lose_signal(car, seconds, now)
        if car.order and car.activity not in _BUSY:
            self._facts.append(CommandFailed(car.id, now, car.order.id, "vanished"))
        self.cancel_commands(car, now)

    def cancel_commands(self, car: Car, now: float) -> None:
        """Discard the vehicle's unread and current commands. A ride in progress continues."""
        _discard_unread(car)
        if car.activity not in _BUSY:
            self._executor.abort(car, now)

    def _withdraw(self, car: Car, withdraw: Withdraw, now: float) -> None:
        if now < car.no_signal_until:
            return
        car.zone = withdraw.zone
        if car.unread_command and car.unread_command[0] == withdraw.command:
            self.cancel_commands(car, now)
        elif car.order and car.order.id == withdraw.command and car.activity not in _BUSY:
            self._executor.abort(car, now)
        self._telemetry.report(car, now)

    def _execute(self, car: Car, order: Order, driver_response: DriverResponse, key: str, now: float) -> None:
        car.unread_command = None
        if car.refuses_next or driver_response.fault == "refuse" or car.activity in _BUSY:
            car.refuses_next = False
            self._facts.append(self._telemetry.refuse(car, order.id, now))
            self.cancel_commands(car, now)
            self._telemetry.report(car, now)
            return
        if driver_response.fault == "stall" and not driver_response.when:
            car.stalled_until = now + driver_response.lasts_s
        self._executor.begin(car, order, key, now)
        if driver_response.fault:
            way_s = car.drive.until - now if car.drive else 0.0
            self._event_queue.call_at(
                now + driver_response.when * way_s, partial(self._start_fault, car, order, driver_response)
            )

    def _start_fault(self, car: Car, order: Order, driver_response: DriverResponse, now: float) -> None:
        if driver_response.fault == "vanish":
            self.vanish(car, driver_response.lasts_s, now)
        elif driver_response.fault == "no_signal":
            self._lose_signal(car, driver_response.lasts_s, now)
        elif car.order is order and car.drive and car.activity not in _BUSY:
            self._executor.stall(car, now + driver_response.lasts_s, now)

    def _lose_signal(self, car: Car, seconds: float, now: float) -> None:
        car.no_signal_until = now + seconds
        self._facts.append(LostContact(car.id, now))


def _discard_unread(car: Car) -> None:
    if car.unread_command:
        car.unread_command[1].pending, car.unread_command = 0, None
