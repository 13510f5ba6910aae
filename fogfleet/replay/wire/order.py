"""From what the zones publish, in any order and perhaps twice, to outcomes with causes before effects."""

from collections import OrderedDict, defaultdict, deque
from collections.abc import Iterator

from fogfleet.adapters.notices import Trace
from fogfleet.controller.messages import Command
from fogfleet.controller.state import Outcome

_REMEMBERED_IDS = 200_000
"""A repeat comes from a zone's last batch before a crash, so it is never far behind."""


class CausalOrder:
    """A zone's batch is released once its commands have arrived, and the batches whose letters it read are out."""

    def __init__(self) -> None:
        self._seen: OrderedDict[str, None] = OrderedDict()
        self._commands: dict[str, Command] = {}
        self._traces: defaultdict[int, deque[Trace]] = defaultdict(deque)
        self._unread_letters: set[str] = set()

    @property
    def quiet(self) -> bool:
        """Every letter has been read, and every batch released."""
        return not (self._unread_letters or any(self._traces.values()))

    def hear(self, message: Command | Trace) -> None:
        if message.id not in self._seen:
            self._remember(message.id)
            if isinstance(message, Trace):
                self._traces[message.zone].append(message)
            else:
                self._commands[message.id] = message

    def release(self) -> Iterator[Outcome]:
        while ready := [traces for traces in self._traces.values() if traces and self._is_complete(traces[0])]:
            for traces in ready:
                trace = traces.popleft()
                self._unread_letters.difference_update(trace.letters_read)
                self._unread_letters.update(trace.letters_sent)
                for letter in trace.letters_sent:
                    self._remember(letter)
                commands = [self._commands.pop(command) for command in trace.commands]
                yield Outcome(trace.zone, commands, list(trace.handoffs), overruled=trace.overruled)

    def _is_complete(self, trace: Trace) -> bool:
        return all(command in self._commands for command in trace.commands) and all(
            letter in self._seen for letter in trace.letters_read
        )

    def _remember(self, name: str) -> None:
        self._seen[name] = None
        if len(self._seen) > _REMEMBERED_IDS:
            self._seen.popitem(last=False)
