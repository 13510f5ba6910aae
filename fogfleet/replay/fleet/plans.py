"""A plan as the simulated world reads it: a list of jobs, each of which is like one of the single commands."""

from collections.abc import Iterator
from typing import NamedTuple

from msgspec.structs import replace

from fogfleet.controller.messages import Charge, Command, Decline, Move, Park, Plan, Serve, Stop
from fogfleet.replay.fleet.car import Order
from fogfleet.replay.fleet.facts import Unassigned
from fogfleet.replay.fleet.riders import Riders

_REMEMBERED = 50_000


class Job(NamedTuple):
    """An order, and the ids of its stops. The order has the id of its first stop."""

    order: Order
    stops: tuple[str, ...]
    is_shared: bool = False


def jobs_of(plan: Plan) -> list[Job]:
    """Return a plan's jobs. The drop-off of a rider who is on board is not among them."""
    dropoffs = {stop.request: stop for stop in plan.stops if stop.kind == "dropoff"}
    return [_job(plan, stop, dropoffs.get(stop.request)) for stop in plan.stops if stop.kind != "dropoff"]


def _job(plan: Plan, stop: Stop, dropoff: Stop | None) -> Job:
    header = stop.id, plan.time, plan.zone, plan.vehicle
    if stop.request and dropoff:
        eta = stop.departure_eta or stop.eta
        serve = Serve(*header, stop.request, stop.at, dropoff.at, eta, pickup_at=stop.not_before)
        return Job(serve, (stop.id, dropoff.id), stop.shared)
    if stop.kind == "break":
        return Job(Park(*header, break_until=stop.until), (stop.id,))
    if stop.kind == "depot":
        return Job(Park(*header, stop.at, ends_shift=stop.ends_shift, station=stop.station, evse=stop.evse), (stop.id,))
    if stop.station:
        charge = Charge(*header, stop.station, stop.at, stop.target_soc or 1.0, stop.evse, stop.plug_at, stop.power)
        return Job(replace(charge, break_until=stop.break_until, ready_by=stop.ready_by), (stop.id,))
    return Job(Move(*header, stop.at), (stop.id,))


class PlanChanges:
    """Restates each plan as the orders that it adds and the rides that it takes away, for the checker and the score."""

    def __init__(self, riders: Riders) -> None:
        self._riders = riders
        self._orders: dict[str, list[Order]] = {}
        self._picked_up: dict[str, Serve] = {}
        """The latest rides that left a plan after their riders had boarded or had cancelled."""

    def of(self, command: Command) -> Iterator[Order | Unassigned]:
        """Yield what a command implies. This comes before the command itself."""
        if isinstance(command, Serve | Decline):
            yield from self._withdrawn_unseen(command)
        if not isinstance(command, Plan):
            return
        old, new = self._orders.get(command.vehicle, []), [job.order for job in jobs_of(command)]
        self._orders[command.vehicle], listed = new, {stop.request for stop in command.stops}
        for order in old:
            if isinstance(order, Serve) and not any(each.id == order.id for each in new):
                if order.request in self._riders.waiting and order.request not in listed:
                    yield Unassigned(command.vehicle, command.time, order.id, order.request)
                else:
                    self._picked_up[order.request] = order
        if len(self._picked_up) > 2 * _REMEMBERED:
            self._picked_up = dict(list(self._picked_up.items())[-_REMEMBERED:])
        for order in new:
            if not isinstance(order, Serve):
                yield order
            elif not any(each.id == order.id for each in old):
                yield from self._withdrawn_unseen(order)
                yield order

    def _withdrawn_unseen(self, answer: Serve | Decline) -> Iterator[Unassigned]:
        """A ride that is answered again was taken from its vehicle, although its rider was no longer waiting."""
        if answer.request not in self._riders.waiting and (serve := self._picked_up.pop(answer.request, None)):
            yield Unassigned(serve.vehicle, answer.time, serve.id, serve.request)
