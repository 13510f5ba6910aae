"""The fleets that Varma, Castro and Maguluri give for 90% service (section 14.2), run through the controller."""

from collections.abc import Iterator
from statistics import fmean, stdev

from benchmarks.tables import print_table
from fogfleet.replay.compare import summarise_all
from fogfleet.replay.scenarios.square import square

SEEDS = range(1, 6)
TABLE = {
    # Requests a minute: vehicles and ports of series A to D.
    5: [(126, 320), (130, 208), (133, 144), (143, 96)],
    10: [(229, 640), (236, 400), (247, 256), (258, 168)],
    20: [(427, 1280), (437, 752), (451, 456), (472, 288)],
    40: [(806, 2560), (825, 1416), (851, 808), (889, 488)],
    80: [(1532, 5120), (1559, 2656), (1602, 1448), (1654, 856)],
    320: [None, None, None, (6123, 2640)],
}


def report() -> None:
    title = "Varma et al.: vehicles / ports, and the % served over five seeds"
    print_table(title, ["Requests a minute", "A", "B", "C", "D", "Violations"], _rows())


def _rows() -> Iterator[list[object]]:
    for rate, fleets in TABLE.items():
        runs = list(summarise_all([square(rate, *fleet, seed) for fleet in fleets if fleet for seed in SEEDS]))
        shares = iter(100 * run.service_level for run in runs)
        cells = [_cell(fleet, [next(shares) for _ in SEEDS]) if fleet else "" for fleet in fleets]
        yield [rate, *cells, sum(run.violations for run in runs)]


def _cell(fleet: tuple[int, int], shares: list[float]) -> str:
    return f"{fleet[0]} / {fleet[1]}: {fmean(shares):.1f} ± {stdev(shares):.1f}"
