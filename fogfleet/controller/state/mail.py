"""Messages between zones. Each pair of zones must deliver them in order; any may arrive twice."""

from msgspec import Struct

from fogfleet.controller.messages import DispatcherOverride, Event
from fogfleet.controller.state.stored.outlook import Outlook
from fogfleet.controller.state.stored.records import Occasion, Ride, Summary, Vehicle


class Forward(Struct, frozen=True, gc=False, tag="forward"):
    """An event that reached another zone first."""

    event: Event
    hops: int = 1


class Handoff(Struct, frozen=True, tag="handoff"):
    """The receiver now owns this vehicle, and with an `occasion`, decides what it does next."""

    vehicle: Vehicle
    occasion: Occasion | None


class Whereabouts(Struct, frozen=True, gc=False, tag="whereabouts"):
    """Tells a vehicle's home zone who owns it, or with no `zone`, that it has been forgotten."""

    vehicle: str
    zone: int | None
    handoffs: int


class Offer(Struct, frozen=True, gc=False, tag="offer"):
    """Serve this ride if you can pick up within `beat_s`; else pass it along `route`. The last zone answers it."""

    ride: Ride
    turn: int
    route: tuple[int, ...]
    beat_s: float
    hope: bool = False
    """A zone on the way would have held the ride, for a vehicle that may yet come free."""


class Claim(Struct, frozen=True, gc=False, tag="claim"):
    """A vehicle that had lost this ride has the rider after all. Send no other."""

    request: str


class Summons(Struct, frozen=True, gc=False, tag="summons"):
    """A dispatcher wants a vehicle for a ride that `zone` holds. Its owner checks it, and then hands it there."""

    override: DispatcherOverride
    ride: Ride
    zone: int
    hops: int = 1


class News(Struct, frozen=True, tag="news"):
    """A neighbour's regular summary."""

    summary: Summary


Mail = Forward | Handoff | Whereabouts | Offer | Claim | Summons | News | Outlook
