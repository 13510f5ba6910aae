"""What happened in a replay, as seen from outside the controllers. The checker and the score rest on these alone."""

from typing import Literal

from msgspec import Struct

from fogfleet.controller.city.shifts import Shift
from fogfleet.controller.city.sites import Model
from fogfleet.controller.city.travel.way import Way
from fogfleet.controller.geo import Point
from fogfleet.controller.messages import Charge, Command, Event, Move, Park, Serve, Stop


class VehicleFact(Struct, frozen=True, gc=False):
    """Something that happened to one vehicle."""

    vehicle: str
    time: float


class Entered(VehicleFact, frozen=True):
    """The vehicle joined the simulation, at this position and with this much energy."""

    at: Point
    kwh: float
    battery_kwh: float
    kwh_per_km: float
    seats: int | None = None
    features: tuple[str, ...] = ()
    model: Model | None = None
    follows_plans: bool = False


class Took(VehicleFact, frozen=True):
    """The vehicle began to carry out a command, at this position and with this much energy."""

    command: Serve | Charge | Move | Park
    at: Point
    kwh: float


class Drove(VehicleFact, frozen=True):
    """A drive that began at `since` has ended, with `kwh` left. With a `request`, its rider has now got out."""

    since: float
    start: Point
    end: Point
    km: float
    kwh: float
    request: str | None
    way: Way | None = None
    riders: int = 0
    """The shared rides that were on board. Their riders get out by `Alighted`."""


class TookShared(VehicleFact, frozen=True):
    """The vehicle took on more shared rides, at this position and with this much energy. It has these `stops` left."""

    stops: tuple[Stop, ...]
    at: Point
    kwh: float


class SetOut(VehicleFact, frozen=True):
    """The vehicle turned towards the stop of a shared ride, with this many shared rides on board."""

    goal: Point
    riders: int


class Alighted(VehicleFact, frozen=True):
    """The rider of a shared ride got out. Alone in the same traffic, their ride would have taken `direct_s`."""

    request: str
    direct_s: float


class Boarded(VehicleFact, frozen=True):
    """The rider of this request got in."""

    request: str


class Stranded(VehicleFact, frozen=True):
    """The battery ran flat on the road. With a `request`, its rider was on board and did not reach the drop-off."""

    request: str | None = None
    shared: tuple[str, ...] = ()
    """The same, for shared rides."""


class LostContact(VehicleFact, frozen=True):
    """The vehicle stopped sending reports and receiving commands."""


class CommandFailed(VehicleFact, frozen=True):
    """The driver ignored or never received this command, or stalled or vanished while carrying it out."""

    command: str
    how: Literal["ignored", "unheard", "stalled", "vanished"]


class Unassigned(VehicleFact, frozen=True):
    """A ride that a plan had given to the vehicle as `command` was taken from it, which no plan says outright."""

    command: str
    request: str


class Queued(VehicleFact, frozen=True):
    """The vehicle joined the queue for one EVSE, or for any if `evse` is `None`."""

    station: str
    evse: int | None


class Plugged(VehicleFact, frozen=True):
    """The vehicle was connected to a cable of this EVSE."""

    station: str
    evse: int


class Drawing(VehicleFact, frozen=True):
    """The plugged-in vehicle takes this power until further notice."""

    kw: float


class Charged(VehicleFact, frozen=True):
    """An uninterrupted charging interval that began at `since` has ended."""

    since: float
    station: str
    kwh: float
    cost: float


class Left(VehicleFact, frozen=True):
    """The vehicle gave up its cable or its place in the queue."""

    kwh: float


class SignedOn(VehicleFact, frozen=True):
    """The driver of this shift took over the vehicle, which had this much energy."""

    shift: Shift
    kwh: float


class SignedOff(VehicleFact, frozen=True):
    """The driver left the vehicle, in a `depot` or elsewhere. `left_early` means that they chose to."""

    depot: str | None
    kwh: float
    left_early: bool = False


class StayedAway(VehicleFact, frozen=True):
    """The driver of this shift never came."""

    shift: Shift


class HandedOver(VehicleFact, frozen=True):
    """Ownership of the vehicle passed from the zone `source` to the zone `target`."""

    source: int
    target: int


class PricedOut(Struct, frozen=True, gc=False):
    """A rider has heard their fare, and does not book."""

    request: str
    time: float


Fact = VehicleFact | PricedOut | Event | Command
