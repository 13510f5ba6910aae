"""Lockstep makes a replay over a broker deterministic: the replay tells each zone which letters to read, and when.

Otherwise the order of messages between zones would depend on the broker's timing.
"""

from msgspec import Struct

from fogfleet.adapters.protocol.notices import Letter
from fogfleet.controller.messages import Tick

LOCKSTEP_KEY = "input/lockstep"

_KEEP_UNCUED_S = 3600
"""A buffered letter that no `Cue` has named after this long is a duplicate, and is dropped."""


class Cue(Tick, frozen=True, tag="tick"):
    """A barrier: a tick that the zone acknowledges only after reading these letters. `number` rises with each one."""

    number: int
    letters: tuple[str, ...] = ()


class Lockstep(Struct):
    """The buffered letters and the pending barrier. Both are committed, because the broker won't redeliver them."""

    letters: dict[str, Letter] = {}
    cue: Cue | None = None
    reached: tuple[float, int] = (0.0, 0)

    def follow(self, cue: Cue) -> bool:
        """Make `cue` the pending barrier, or return False if it has already been passed."""
        if is_new := (cue.time, cue.number) > self.reached:
            self.cue = cue
        return is_new

    def release(self) -> tuple[Cue, list[Letter]] | None:
        """Return the pending barrier and its letters once all have arrived, and otherwise None."""
        cue = self.cue
        if cue is None or not all(name in self.letters for name in cue.letters):
            return None
        due = [self.letters.pop(name) for name in cue.letters]
        self.letters = {name: left for name, left in self.letters.items() if left.time > cue.time - _KEEP_UNCUED_S}
        self.cue, self.reached = None, (cue.time, cue.number)
        return cue, due
