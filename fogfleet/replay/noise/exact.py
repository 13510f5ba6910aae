"""The questions that the simulated world leaves to chance, and the answers of a world that does as the settings say."""

from math import inf
from typing import Literal, NamedTuple

from fogfleet.controller.geo import Point

Lapse = Literal["refuse", "ignore", "stall", "vanish", "no_signal"]
PortFault = Literal["no_power", "never_starts", "rejects", "slow"]


class DriverResponse(NamedTuple):
    """What a driver makes of one command. A lapse on the road begins at the share `when` of the way."""

    delay_s: float = 0.0
    lapse: Lapse | None = None
    when: float = 0.0
    lasts_s: float = 0.0


class Rider(NamedTuple):
    """`patience_s` is how long they bear having no answer, or a pickup later than first promised."""

    boarding_s: float = 0.0
    patience_s: float = inf
    shows_up: bool = True


_OBEDIENT, _PUNCTUAL = DriverResponse(), Rider()


class NoiseModel:
    """A `key` names an occasion, and the same key meets the same luck."""

    least_pace = 1.0
    kerb_wait_s = 0.0
    """How long a driver waits for a rider who isn't there."""

    def pace(self, start: Point, end: Point, time: float, key: str) -> float:
        """How long a drive takes, as a multiple of what the settings say."""
        return 1.0

    def driver_response(self, vehicle: str, key: str) -> DriverResponse:
        return _OBEDIENT

    def rider(self, request: str) -> Rider:
        return _PUNCTUAL

    def consumption_factor(self, vehicle: str) -> float:
        """A vehicle's consumption, as a multiple of what the settings say."""
        return 1.0

    def port_faults(self, station: str) -> dict[int, PortFault]:
        return {}
