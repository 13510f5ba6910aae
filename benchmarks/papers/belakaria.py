"""The queues of Belakaria et al. (2017), simulated under the optimal split and the two fixed ones."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from benchmarks.tables import print_table
from fogfleet.controller.methods.classes import response_rate, solve_with_class_chargers

CHARGE_RATE = 0.5
MINUTES = 400_000
_MAX_LOAD = 0.95
_FOUR_CLASSES = (0.1, 0.3, 0.4, 0.2), (1.2, 1.0, 0.5, 0.3)
_CASES = [
    *((rate, *_FOUR_CLASSES) for rate in (3.5, 4, 5, 6, 7)),
    (15, (0.2, 0.2, 0.19, 0.17, 0.14, 0.1), (1, 2, 3, 3, 2, 1)),
]

Times = NDArray[np.float64]


def report() -> None:
    title = "Belakaria et al.: minutes of response in the worst class, by eq. 7 / simulated"
    print_table(title, ["Vehicles a minute", "Requests", "Classes", "Optimal", "Always charge", "Equal split"], _rows())


def _rows() -> Iterator[list[object]]:
    for vehicle_rate, shares, requests in _CASES:
        arrivals, n = vehicle_rate * np.array(shares), len(shares)
        optimal = solve_with_class_chargers(arrivals, requests, _MAX_LOAD * CHARGE_RATE).q
        cells = [_cell(arrivals, requests, q) for q in (optimal, [0.0] * n, [0.5] * n)]
        yield [vehicle_rate, f"{sum(requests):g}", n, *cells]


def _cell(arrivals: Times, requests: Sequence[float], q: Sequence[float]) -> str:
    rate, simulated = response_rate(arrivals, requests, q), simulate(arrivals, requests, q).max()
    overloaded = max(arrivals * (1 - np.array(q))) >= len(q) * CHARGE_RATE or arrivals[0] * q[0] >= CHARGE_RATE
    predicted = "unstable" if rate <= 1e-9 else f"{1 / rate:.2f}" + " (a charger overloaded)" * bool(overloaded)
    return f"{predicted} / {f'{simulated:.2f}' if simulated < MINUTES / 4000 else 'grows without end'}"


def simulate(arrivals: Times, requests: Sequence[float], q: Sequence[float], minutes: float = MINUTES) -> Times:
    """The mean wait in each class. As in the paper, a vehicle that finds no rider of its class drives on."""
    random, n = np.random.default_rng(1), len(q)
    ready: list[list[Times]] = [[] for _ in range(n + 1)]
    for level in range(n):
        times = _poisson(arrivals[level], minutes, random)
        chosen = random.random(len(times)) < q[level]
        ready[level + 1].append(_charged(times[~chosen], n * CHARGE_RATE, random))
        ready[level or n].append(times[chosen] if level else _charged(times[chosen], CHARGE_RATE, random))
    riders = (_poisson(rate, 0.9 * minutes, random) for rate in requests)
    return np.array([_mean_wait(r, np.sort(np.concatenate(v))) for r, v in zip(riders, ready[1:], strict=True)])


def _poisson(rate: float, minutes: float, random: np.random.Generator) -> Times:
    return np.sort(random.uniform(0, minutes, random.poisson(rate * minutes)))


def _charged(arrivals: Times, rate: float, random: np.random.Generator) -> Times:
    """When each vehicle leaves a single charger with exponential service (Lindley's recursion)."""
    service = random.exponential(1 / rate, len(arrivals))
    work = np.cumsum(service)
    return work + np.maximum.accumulate(arrivals - (work - service))


def _mean_wait(riders: Times, vehicles: Times) -> float:
    """Each rider takes the first vehicle that comes after them, and after the previous rider's."""
    place = np.arange(len(riders))
    taken = place + np.maximum.accumulate(np.searchsorted(vehicles, riders) - place)
    return float(np.mean(vehicles[taken] - riders)) if taken[-1] < len(vehicles) else np.inf
