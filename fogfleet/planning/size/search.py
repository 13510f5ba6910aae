"""The smallest fleet that reaches a service level, when each try is costly and a little noisy."""

from collections.abc import Callable
from math import ceil

_MOST_GROWTH = 8
_SMALL_FLEET, _LARGE_FLEET = 64, 1000
_LEAST_GAIN_SHARE = 0.1
_OVERSHOOT = 1.5


def smallest_fleet(service_of: Callable[[int], float], target: float, guess: int, tolerance: float = 0.0) -> int | None:
    """A fleet seen to reach the target, where one smaller by the share `tolerance`, or by one, was seen not to.

    `None` means that more vehicles don't help: doubling the fleet added under a tenth to the service and closed
    under a tenth of the shortfall, or the fleet is past a thousand and eight times the guess.
    """
    short: dict[int, float] = {}
    enough: dict[int, float] = {}
    vehicles, stride = guess, 0.0
    while True:
        service = service_of(vehicles)
        (enough if service >= target else short)[vehicles] = service
        low, high = max(short, default=0), min(enough, default=0)
        if high and high - low <= max(1, tolerance * high):
            return high
        if high and low:
            vehicles = _between(low, short[low], high, enough[high], target, tolerance)
            continue
        if not high and (vehicles >= max(_MOST_GROWTH * guess, _LARGE_FLEET) or _has_stalled(short, target)):
            return None
        # Service grows at most in proportion to the fleet. Where it grows more slowly, the strides double.
        stride = min(1.0, max(2 * stride, _OVERSHOOT * abs(target - service) / target, tolerance, 1 / vehicles))
        vehicles = max(1, int(high / (1 + stride))) if high else ceil(low * (1 + stride))


def _between(low: int, low_service: float, high: int, high_service: float, target: float, tolerance: float) -> int:
    """Interpolate, but keep far enough from both ends that the bracket either closes or shrinks well."""
    margin = max(1, int(tolerance * low), (high - low) // 5)
    estimate = ceil(low + (high - low) * (target - low_service) / (high_service - low_service))
    return max(min(estimate, high - margin), min(low + margin, high - 1))


def _has_stalled(short: dict[int, float], target: float) -> bool:
    """A small fleet can gain nothing by bad luck, so it proves nothing."""
    largest = max(short)
    half = max((vehicles for vehicles in short if _SMALL_FLEET <= vehicles <= largest / 2), default=None)
    if half is None:
        return False
    return short[largest] - short[half] <= _LEAST_GAIN_SHARE * min(short[half], target - short[half])
