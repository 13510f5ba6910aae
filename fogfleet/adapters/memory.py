"""All zones in one process, with their mail delivered at once."""

from collections.abc import Mapping, Sequence
from math import inf

from fogfleet.controller.city import City
from fogfleet.controller.messages import Event
from fogfleet.controller.policies.contract import Policy
from fogfleet.controller.state.mail import Mail
from fogfleet.controller.state.outcome import Outcome
from fogfleet.controller.zone.machine import Zone

_FORGET_EVERY_S = 60.0


class LocalZones:
    """Zones that keep no records. They start at the time of the first exchange."""

    def __init__(self, city: City, policy: Policy, shadow: bool = False) -> None:
        self._city = city
        self._policy, self._shadow = policy, shadow
        self.zones: list[Zone] = []
        self._forget_at = -inf

    def exchange(self, events: Mapping[int, Sequence[Event]], now: float) -> list[Outcome]:
        """Call each zone that has events or something due, and pass mail around until all are quiet."""
        if not self.zones:
            numbers = range(self._city.zone_count)
            self.zones = [Zone(self._city, number, self._policy, now, shadow=self._shadow) for number in numbers]
        if now >= self._forget_at:
            self._forget_at = now + _FORGET_EVERY_S
            for zone in self.zones:
                zone.forget_changes()
        outcomes = []
        for number, zone in enumerate(self.zones):
            if (number in events or now >= zone.due) and (outcome := zone.step(events.get(number, ()), now)):
                outcomes.append(outcome)
        delivered = 0
        while delivered < len(outcomes):
            inboxes: dict[int, list[Mail]] = {}
            for outcome in outcomes[delivered:]:
                for number, mail in outcome.mail:
                    inboxes.setdefault(number, []).append(mail)
            delivered = len(outcomes)
            for number, inbox in inboxes.items():
                if outcome := self.zones[number].step(inbox, now):
                    outcomes.append(outcome)
        return outcomes

    def close(self) -> list[Outcome]:
        """No more events will come: decline the requests that still wait."""
        return [zone.decline_held() for zone in self.zones]
