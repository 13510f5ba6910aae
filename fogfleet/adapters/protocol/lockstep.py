"""In a replay, a zone reads its mail only when the replay says so, and in the order that it says.

Left to the broker, that order would be a matter of chance, and no two replays would come out alike.
"""

from msgspec import Struct

from fogfleet.adapters.protocol.notices import Letter
from fogfleet.controller.messages import Tick

LOCKSTEP_KEY = "input/lockstep"

_KEEP_UNCUED_S = 3600
"""A letter that is still not cued by then came twice."""


class Cue(Tick, frozen=True, tag="tick"):
    """A tick that is not answered until the zone has read these letters. Later cues have a higher `number`."""

    number: int
    letters: tuple[str, ...] = ()


class Lockstep(Struct):
    """It is committed with the zone's records, because the broker is told that the letters have been read."""

    letters: dict[str, Letter] = {}
    cue: Cue | None = None
    reached: tuple[float, int] = (0.0, 0)

    def follow(self, cue: Cue) -> bool:
        """False if it is a repeat of one that has been carried out."""
        if is_new := (cue.time, cue.number) > self.reached:
            self.cue = cue
        return is_new

    def release(self) -> tuple[Cue, list[Letter]] | None:
        """The cue and its letters, once all have arrived."""
        cue = self.cue
        if cue is None or not all(name in self.letters for name in cue.letters):
            return None
        due = [self.letters.pop(name) for name in cue.letters]
        self.letters = {name: left for name, left in self.letters.items() if left.time > cue.time - _KEEP_UNCUED_S}
        self.cue, self.reached = None, (cue.time, cue.number)
        return cue, due
