"""From what the zones publish, in any order and perhaps twice, to one outcome a zone for each round of a step."""

from collections import OrderedDict, defaultdict
from collections.abc import Iterable

from fogfleet.adapters.protocol.notices import Trace
from fogfleet.controller.messages import Command
from fogfleet.controller.state.outcome import Outcome

_REMEMBERED_IDS = 200_000
"""A repeat comes from a zone's last batch before a crash, so it is never far behind."""


class Rounds:
    def __init__(self) -> None:
        self._seen: OrderedDict[str, None] = OrderedDict()
        self._commands: dict[str, Command] = {}
        self._traces: defaultdict[int, list[Trace]] = defaultdict(list)

    @property
    def complete(self) -> bool:
        """Every command that a zone has announced has arrived."""
        traces = (trace for traces in self._traces.values() for trace in traces)
        return all(command in self._commands for trace in traces for command in trace.commands)

    def hear(self, message: Command | Trace) -> None:
        if message.id in self._seen:
            return
        self._seen[message.id] = None
        if len(self._seen) > _REMEMBERED_IDS:
            self._seen.popitem(last=False)
        if isinstance(message, Trace):
            self._traces[message.zone].append(message)
        else:
            self._commands[message.id] = message

    def close(self, zones: Iterable[int]) -> tuple[list[Outcome], dict[int, list[str]]]:
        """These zones' outcomes, and the letters that each zone is to read next, in the order of `LocalZones`."""
        outcomes, inboxes = [], defaultdict[int, list[str]](list)
        for zone in zones:
            outcomes.append(outcome := Outcome(zone))
            for trace in self._traces.pop(zone, ()):
                outcome.commands += map(self._commands.pop, trace.commands)
                outcome.mail += trace.handoffs
                outcome.overruled += trace.overruled
                outcome.broken_rules += trace.broken_rules
                for reader, letter in trace.letters:
                    inboxes[reader].append(letter)
        return outcomes, inboxes
