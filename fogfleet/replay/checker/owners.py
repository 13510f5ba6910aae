"""A vehicle has one owner, and ownership moves only by a hand-off."""

from fogfleet.controller.messages import VehicleCommand
from fogfleet.replay.checker.violations import Violations
from fogfleet.replay.fleet.facts import HandedOver


class OwnerCheck:
    """Checks that only the zone that owns a vehicle commands it or hands it over."""

    def __init__(self, violations: Violations) -> None:
        self._violations = violations
        self._owners: dict[str, int] = {}

    def commanded(self, command: VehicleCommand) -> None:
        if (owner := self._owners.setdefault(command.vehicle, command.zone)) != command.zone:
            text = f"zone {command.zone} commanded {command.vehicle}, which zone {owner} owns"
            self._violations.add("one_owner", command.time, text)

    def handed_over(self, fact: HandedOver) -> None:
        if (owner := self._owners.get(fact.vehicle, fact.source)) != fact.source:
            text = f"zone {fact.source} handed over {fact.vehicle}, which zone {owner} owns"
            self._violations.add("one_owner", fact.time, text)
        self._owners[fact.vehicle] = fact.target
