"""Simulated drivers, who carry out most commands, and delay, refuse, ignore or abandon the rest."""

from collections.abc import Sequence
from functools import partial

from fogfleet.controller.messages import Charge, Park, Plan, Serve, Stop, VehicleCommand, Withdraw
from fogfleet.replay.fleet.car import Car, Order
from fogfleet.replay.fleet.event_queue import EventQueue
from fogfleet.replay.fleet.facts import CommandFailed, Fact, LostContact
from fogfleet.replay.fleet.plans import Job, jobs_of
from fogfleet.replay.fleet.riders import Riders
from fogfleet.replay.fleet.shared_rides import SharedRides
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
        shared: SharedRides,
        facts: list[Fact],
    ) -> None:
        self._noise, self._event_queue, self._telemetry = noise, event_queue, telemetry
        self._riders, self._executor, self._shared, self._facts = riders, executor, shared, facts

    def receive(self, car: Car, command: VehicleCommand, now: float) -> None:
        jobs = jobs_of(command) if isinstance(command, Plan) else []
        order = jobs[0].order if jobs else command
        if isinstance(order, Charge) and order.ready_by is not None:
            self._executor.set_schedule(car, order, now)
            car.address_reports(command)
        elif car.is_off_work:
            self._facts.append(self._telemetry.refuse(car, command.id, now))
        elif isinstance(command, Withdraw):
            self._withdraw(car, command, now)
        elif isinstance(command, Plan):
            (self._receive_revision if car.shared_stops else self._receive_plan)(car, command, jobs, now)
        else:
            self._receive_job(car, Job(command, ()), command, now)

    def _receive_plan(self, car: Car, plan: Plan, jobs: list[Job], now: float) -> None:
        """A new job meets the same noise as a single command, and the removal of a job is like a withdrawal."""
        job = next((job for job in jobs if job.stops[0] not in car.stops_done), None)
        is_known = job and (job.stops[0] in (*car.stops, car.next_job and car.next_job[0]))
        if job and (not is_known or isinstance(job.order, Charge)):
            self._receive_job(car, job, plan, now)
        elif not plan.stops and car.activity not in _BUSY and not isinstance(car.order, Serve) and car.stops:
            self._receive_job(car, Job(Park(plan.id, plan.time, plan.zone, car.id), ()), plan, now)
        elif now >= car.no_signal_until:
            if not job:
                self.cancel_commands(car, now)
            car.address_reports(plan)
            car.plan = plan.id
            if not job:
                self._telemetry.report(car, now)

    def _receive_revision(self, car: Car, plan: Plan, jobs: list[Job], now: float) -> None:
        """Take a plan during shared rides. Stops are removed or reordered at once, and a new job meets the noise."""
        known = (*car.stops, *car.stops_done, car.next_job and car.next_job[0])
        new = [job for job in jobs if job.stops[0] not in known]
        if has_signal := now >= car.no_signal_until:
            if car.next_job and not any(job.stops[0] == car.next_job[0] for job in jobs):
                car.next_job = None
            self._shared.follow(car, plan.stops, now)
        if new:
            self._receive_job(car, new[-1], plan, now)
        elif has_signal:
            _discard_unread(car)
            car.address_reports(plan)
            car.plan = plan.id
            if not car.shared_stops:
                self._telemetry.report(car, now)

    def _receive_job(self, car: Car, job: Job, command: Order | Plan, now: float) -> None:
        car.commands += 1
        # Keying the draws by request gives a rider the same noise, whichever vehicle a policy sends.
        key = self._riders.note_assignment(job.order) if isinstance(job.order, Serve) else f"{car.id}/{car.commands}"
        response = self._noise.driver_response(car.id, key)
        if now < car.no_signal_until:
            self._facts.append(CommandFailed(car.id, now, job.order.id, "unheard"))
            return
        car.address_reports(command)
        _discard_unread(car)
        read = partial(self._read, car, job, command, response, key)
        if response.fault == "ignore":
            self._facts.append(CommandFailed(car.id, now, job.order.id, "ignored"))
        elif response.delay_s:
            car.unread_command = command.id, self._event_queue.call_at(now + response.delay_s, read)
        else:
            read(now)

    def vanish(self, car: Car, seconds: float, now: float) -> None:
        """Take a vehicle out of contact for a while. It stops, after dropping off any rider."""
        self._lose_signal(car, seconds, now)
        if car.order and car.activity not in _BUSY:
            self._facts.append(CommandFailed(car.id, now, car.order.id, "vanished"))
        self.cancel_commands(car, now)

    def cancel_commands(self, car: Car, now: float) -> None:
        """Discard the vehicle's unread and current commands. A ride in progress continues."""
        _discard_unread(car)
        car.next_job = None
        if car.shared_riders:
            self._shared.follow(car, [stop for stop in car.shared_stops if stop.kind == "dropoff"], now)
        elif car.activity not in _BUSY:
            self._executor.abort(car, now)

    def _withdraw(self, car: Car, withdraw: Withdraw, now: float) -> None:
        if now < car.no_signal_until:
            return
        car.address_reports(withdraw)
        if car.unread_command and car.unread_command[0] == withdraw.command:
            self.cancel_commands(car, now)
        elif car.order and car.order.id == withdraw.command and car.activity not in _BUSY:
            self._executor.abort(car, now)
        self._telemetry.report(car, now)

    def _read(self, car: Car, job: Job, command: Order | Plan, response: DriverResponse, key: str, now: float) -> None:
        """Refuse a job, begin it, or keep it until the rider on board has been dropped off."""
        car.unread_command = None
        if job.stops and job.stops[0] in car.stops_done:  # The charge that the plan changes has ended meanwhile.
            car.plan = command.id
            return
        comes_next = isinstance(command, Plan) and any(stop.id in car.stops for stop in command.stops)
        is_busy = car.activity == "offline" or (car.activity == "on_trip" and not comes_next)
        if car.refuses_next or response.fault == "refuse" or is_busy:
            car.refuses_next = False
            self._facts.append(self._telemetry.refuse(car, command.id, now))
            self.cancel_commands(car, now)
            self._telemetry.report(car, now)
            return
        car.plan = command.id if isinstance(command, Plan) else ""
        begin = partial(self._begin, car, job, command.stops if isinstance(command, Plan) else (), response, key)
        if car.activity == "on_trip" and not (job.is_shared and car.shared_stops):
            car.next_job = job.stops[0], begin
        else:
            begin(now)

    def _begin(self, car: Car, job: Job, stops: Sequence[Stop], response: DriverResponse, key: str, now: float) -> None:
        if response.fault == "stall" and not response.when and not car.shared_riders:
            car.stalled_until = now + response.lasts_s
        if job.is_shared:
            self._shared.accept(car, job.order, stops, now)
        else:
            self._executor.begin(car, job.order, job.stops, key, now)
        if response.fault:
            way_s = car.drive.until - now if car.drive else 0.0
            self._event_queue.call_at(now + response.when * way_s, partial(self._start_fault, car, car.order, response))

    def _start_fault(self, car: Car, order: Order | None, driver_response: DriverResponse, now: float) -> None:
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
