"""Power-of-d dispatch (Varma, Castro and Maguluri): the fullest of the d nearest vehicles."""

from dataclasses import dataclass

from fogfleet.controller.index import FREE
from fogfleet.controller.policy import Assign, Unserved
from fogfleet.controller.records import Ride
from fogfleet.controller.view import ZoneView


def whole_d(d: float, ride: Ride, zone: ZoneView) -> int:
    """A fractional d is rounded up for that fraction of the requests."""
    whole = int(d)
    return whole + (d > whole and zone.luck(ride.request) < d - whole)


@dataclass(frozen=True)
class PowerOfD:
    d: float
    among: int = FREE

    def choose(self, ride: Ride, zone: ZoneView) -> Assign | Unserved:
        best, best_soc, any_in_time = None, -1.0, False
        for vehicle in zone.nearest(ride, whole_d(self.d, ride, zone), zone.wait_left_s(ride), among=self.among):
            quote = zone.quote(vehicle, ride)
            any_in_time |= quote.in_time
            if quote.in_time and quote.can_finish and quote.soc > best_soc:
                best, best_soc = vehicle, quote.soc
        return Assign(best.id) if best else Unserved("low_charge" if any_in_time else "no_vehicle")
