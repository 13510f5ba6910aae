"""Checks a replay against the invariants, using only what can be observed from outside the controllers."""

from collections.abc import Callable, Iterable
from typing import Any

from fogfleet.controller import messages
from fogfleet.controller.city import City
from fogfleet.replay.checker.owners import OwnerCheck
from fogfleet.replay.checker.plans import PlanCheck
from fogfleet.replay.checker.requests import RequestCheck
from fogfleet.replay.checker.sharing import SharingCheck
from fogfleet.replay.checker.shifts import ShiftCheck
from fogfleet.replay.checker.sites import SiteCheck
from fogfleet.replay.checker.vehicles import VehicleCheck
from fogfleet.replay.checker.violations import Violations
from fogfleet.replay.fleet import facts


class Checker:
    """Passes each fact of a replay to the checks that need it, and collects their violations."""

    def __init__(self, city: City) -> None:
        self.violations = Violations()
        self._requests = requests = RequestCheck(city, self.violations)
        self._sites = sites = SiteCheck(city, self.violations)
        self._vehicles = vehicles = VehicleCheck(city, self.violations)
        owners, plans = OwnerCheck(self.violations), PlanCheck(self.violations, city.settings.replay.world == "rough")
        shifts = ShiftCheck(city, self.violations)
        self._checks: dict[type, tuple[Callable[[Any], None], ...]] = {
            messages.RideRequest: (requests.asked,),
            messages.RideCancelled: (requests.cancelled,),
            messages.CommandRefused: (requests.mark_unreliable,),
            messages.GridLimit: (sites.limit_changed,),
            messages.SolarUpdate: (sites.limit_changed,),
            messages.EvseStatus: (sites.evse_changed,),
            messages.Serve: (requests.served, owners.commanded),
            messages.Decline: (requests.declined,),
            messages.Withdraw: (requests.withdrawn, owners.commanded),
            messages.Charge: (owners.commanded,),
            messages.Move: (owners.commanded,),
            messages.Park: (owners.commanded,),
            messages.Plan: (plans.planned, owners.commanded),
            facts.Unassigned: (requests.withdrawn,),
            facts.HandedOver: (owners.handed_over,),
            facts.Entered: (vehicles.entered, requests.entered, plans.entered),
            facts.Took: (vehicles.took,),
            facts.Drove: (requests.drove, vehicles.drove, plans.drove),
            facts.TookShared: (vehicles.took_shared,),
            facts.SetOut: (vehicles.set_out,),
            facts.Alighted: (requests.alighted, vehicles.alighted, plans.alighted),
            facts.Stranded: (vehicles.stranded,),
            facts.Boarded: (requests.boarded, vehicles.boarded, plans.boarded),
            facts.LostContact: (requests.mark_unreliable,),
            facts.Queued: (sites.queued, vehicles.queued),
            facts.Plugged: (sites.plugged,),
            facts.Drawing: (sites.drawing, vehicles.drawing),
            facts.Left: (sites.left, vehicles.left),
        }
        if city.settings.pooling.enabled:
            sharing = SharingCheck(city, self.violations)
            self._add(
                (facts.Entered, sharing.entered),
                (messages.RideRequest, sharing.asked),
                (messages.Serve, sharing.served),
                (facts.Boarded, sharing.boarded),
                (facts.Drove, sharing.drove),
                (facts.Alighted, sharing.alighted),
            )
        if city.roster:
            self._add(
                (facts.SignedOn, shifts.signed_on),
                (facts.SignedOff, shifts.signed_off),
                (facts.Took, shifts.took),
                (messages.Serve, shifts.served),
                (facts.Boarded, shifts.boarded),
            )

    def _add(self, *checks: tuple[type, Callable[[Any], None]]) -> None:
        for kind, check in checks:
            self._checks[kind] = (*self._checks.get(kind, ()), check)

    def see(self, new_facts: Iterable[facts.Fact]) -> None:
        checks = self._checks
        for fact in new_facts:
            for check in checks.get(type(fact), ()):
                check(fact)

    def close(self, now: float) -> None:
        """Check that no rider is still waiting or on board at the end, and that no cable is still in use."""
        for part in (self._requests, self._sites, self._vehicles):
            part.close(now)
