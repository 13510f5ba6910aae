"""Judges the controllers by what they published and what they left in their stores. It shares no logic with them."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from itertools import groupby

from fogfleet.adapters.protocol.notices import Letter, Rejected
from fogfleet.controller.messages import Command, Decline, RiderCommand, Serve, Withdraw
from fogfleet.controller.state.mail import Handoff


class Audit:
    def __init__(self) -> None:
        self.copies: Counter[str] = Counter()
        """How often each command arrived, by its id."""
        self.commands: dict[str, Command] = {}
        self.rejected: list[Rejected] = []
        self._altered: set[str] = set()
        self._answers: Counter[str] = Counter()
        self._commanders: defaultdict[str, list[int]] = defaultdict(list)
        self._handoffs: defaultdict[str, set[tuple[int, int, int]]] = defaultdict(set)

    @property
    def handoffs(self) -> int:
        return sum(map(len, self._handoffs.values()))

    def hear(self, message: object) -> None:
        if isinstance(message, Rejected):
            self.rejected.append(message)
        elif isinstance(message, Letter):
            for mail in message.mail:
                if isinstance(mail, Handoff):
                    self._handoffs[mail.vehicle.id].add((mail.vehicle.handoffs, message.zone, message.to))
        elif isinstance(message, Command):
            self.copies[message.id] += 1
            if self.commands.setdefault(message.id, message) != message:
                self._altered.add(message.id)
            elif self.copies[message.id] == 1:
                self._note(message)

    def answered_in_two_ways(self) -> int:
        """Requests with two answers that both stand, and ids that were used for two different commands."""
        return sum(count > 1 for count in self._answers.values()) + len(self._altered)

    def left_without_answer(self) -> int:
        """Requests whose only vehicle was withdrawn."""
        return sum(count < 1 for count in self._answers.values())

    def misowned(self, vehicles: Collection[str], stored: Mapping[int, Collection[str]]) -> list[str]:
        """Vehicles that did not have one owner from start to end. `stored` has those in each zone's store."""
        return [
            vehicle
            for vehicle in vehicles
            if not self._had_one_owner(vehicle, [zone for zone, held in stored.items() if vehicle in held])
        ]

    def _note(self, command: Command) -> None:
        if isinstance(command, Serve | Decline):
            self._answers[command.request] += 1
        elif isinstance(command, Withdraw) and command.request:
            self._answers[command.request] -= 1
        if not isinstance(command, RiderCommand):
            self._commanders[command.vehicle].append(command.zone)

    def _had_one_owner(self, vehicle: str, holders: list[int]) -> bool:
        """Its hand-offs form one chain, which ends at the one zone that holds it and which its commands followed."""
        handoffs = sorted(self._handoffs[vehicle])
        owners = [handoffs[0][1]] if handoffs else holders[:1]
        for expected, (number, source, target) in enumerate(handoffs, 1):
            if (number, source) != (expected, owners[-1]):
                return False
            owners.append(target)
        later_owners = iter(owners)
        in_turn = all(zone in later_owners for zone, _ in groupby(self._commanders[vehicle]))
        return in_turn and len(holders) == 1 and holders == owners[-1:]
