"""The smallest fleet that reaches a service level, when each try is costly and a little noisy."""

from collections.abc import Callable
from math import ceil

_MOST_GROWTH = 8
_SMALL_FLEET, _LARGE_FLEET = 64, 1000
_LEAST_GAIN_SHARE = 0.1
_OVERSHOOT = 1.5
_FIRST_STRIDE = 1.06


def smallest_fleet(service_of: Callable[[int], float], target: float, guess: int, tolerance: float = 0.0) -> int | None:
    """As `smallest_by_pairs`, trying one size at a time."""
    return smallest_by_pairs(lambda sizes: [service_of(sizes[0])], target, guess, tolerance)


def smallest_by_pairs(
    services_of: Callable[[list[int]], list[float]], target: float, guess: int, tolerance: float = 0.0
) -> int | None:
    """A fleet seen to reach the target, where one smaller by the share `tolerance`, or by one, was seen not to.

    Each step names the size to try, and the one that would most likely come next, so that two cores can try both.
    `None` means that more vehicles don't help: doubling the fleet added under a tenth to the service and closed
    under a tenth of the shortfall, or the fleet is past a thousand and eight times the guess.
    """
    short: dict[int, float] = {}
    enough: dict[int, float] = {}
    sizes, stride = [guess, ceil(_FIRST_STRIDE * guess)], 0.0
    while True:
        for vehicles, service in zip(sizes, services_of(sizes), strict=False):
            (enough if service >= target else short)[vehicles] = service
        high = min(enough, default=0)
        low = max((vehicles for vehicles in short if vehicles < high or not high), default=0)
        if high and high - low <= max(1, tolerance * high):
            return high
        if high and low:
            first = _between(low, short[low], high, enough[high], target, tolerance)
            step = max(1, int(tolerance * first))
            sizes = [first, *[size for size in (first - step, first + step) if low < size < high][:1]]
            continue
        if not high and (low >= max(_MOST_GROWTH * guess, _LARGE_FLEET) or _has_stalled(short, target)):
            return None
        # Service grows at most in proportion to the fleet. Where it grows more slowly, the strides double.
        gap = abs(target - (enough[high] if high else short[low]))
        stride = min(1.0, max(2 * stride, _OVERSHOOT * gap / target, tolerance, 1 / (high or low)))
        further = (max(1, int(high / (1 + n * stride))) if high else ceil(low * (1 + n * stride)) for n in (1, 2))
        sizes = list(dict.fromkeys(further))


def _between(low: int, low_service: float, high: int, high_service: float, target: float, tolerance: float) -> int:
    """Interpolate, but keep far enough from both ends that the bracket either closes or shrinks well."""
    margin = max(1, int(tolerance * low), (high - low) // 5)
    estimate = ceil(low + (high - low) * (target - low_service) / (high_service - low_service))
    return max(min(estimate, high - margin), min(low + margin, high - 1))


def _has_stalled(short: dict[int, float], target: float) -> bool:
    """Return whether doubling the fleet hardly helped. Small fleets are ignored, because their results are noisy."""
    largest = max(short)
    half = max((vehicles for vehicles in short if _SMALL_FLEET <= vehicles <= largest / 2), default=None)
    if half is None:
        return False
    return short[largest] - short[half] <= _LEAST_GAIN_SHARE * min(short[half], target - short[half])
