"""The noise model's interface, and its noise-free form for the exact world."""

from math import inf
from typing import Literal, NamedTuple

from fogfleet.controller.geo import Point

DriverFault = Literal["refuse", "ignore", "stall", "vanish", "no_signal"]
PortFault = Literal["no_power", "never_starts", "rejects", "slow"]


class DriverResponse(NamedTuple):
    """How a driver responds to one command. A fault begins after the share `when` of the drive."""

    delay_s: float = 0.0
    fault: DriverFault | None = None
    when: float = 0.0
    lasts_s: float = 0.0


class Rider(NamedTuple):
    """How one rider behaves. They cancel after `patience_s` without an answer, or that long past the first ETA."""

    boarding_s: float = 0.0
    patience_s: float = inf
    shows_up: bool = True


class Attendance(NamedTuple):
    """How a driver keeps one shift. They sign on `late_s` after its start, and work for this `share` of it."""

    late_s: float = 0.0
    share: float = 1.0


_OBEDIENT, _PUNCTUAL = DriverResponse(), Rider()


class NoiseModel:
    """The model with no noise, and the base of the others. Calls with the same `key` give the same draw."""

    min_pace = 1.0
    kerb_wait_s = 0.0
    """How long a driver waits for a rider who isn't there."""

    def pace(self, start: Point, end: Point, time: float, key: str) -> float:
        """Return a drive's true duration as a multiple of the travel model's estimate."""
        return 1.0

    def traffic(self, start: Point, end: Point, time: float) -> float:
        """Return the usual `pace` of drives at this place and time."""
        return 1.0

    def driver_response(self, vehicle: str, key: str) -> DriverResponse:
        return _OBEDIENT

    def rider(self, request: str) -> Rider:
        return _PUNCTUAL

    def attendance(self, shift: str) -> Attendance:
        return Attendance()

    def consumption_factor(self, vehicle: str) -> float:
        """Return a vehicle's true consumption as a multiple of the configured one."""
        return 1.0

    def is_terse(self, vehicle: str) -> bool:
        """Return whether a vehicle leaves the optional fields out of its reports."""
        return False

    def port_faults(self, station: str) -> dict[int, PortFault]:
        return {}
