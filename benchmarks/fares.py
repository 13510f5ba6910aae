"""python -m benchmarks.fares SCENARIOS

Replays live fares beside the best flat multiple of the list fare, with riders who may walk away.
"""

from argparse import ArgumentParser
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import fogfleet
from benchmarks.tables import print_table
from fogfleet.replay.compare import Comparison, summarise
from fogfleet.replay.parallel import Map, parallel_map

_CASES = (
    ("starved", "uniform", 1.225),
    ("manhattan", "uniform", 1.05),
    ("chicago", "uniform", 1.05),
    ("starved", "exponential", 1.15),
)
"""A scenario, the shape of its riders' willingness to pay, and where the search for the best flat multiple starts."""
_STEP, _SEEDS = 0.025, (1, 2, 3)


def rows(file: Path, shape: str, multiple: float, run: Map) -> Iterator[list[str]]:
    @cache
    def replayed(fares: str) -> Comparison:
        given = "replay.willingness=2", f"replay.willingness_shape={shape}", fares
        scenarios = [fogfleet.load_scenario(fogfleet.load_settings(file, [*given, f"seed={seed}"])) for seed in _SEEDS]
        return Comparison(fares, tuple(run(summarise, scenarios)))

    def flat(value: float) -> Comparison:
        return replayed(f"fares.multiplier={max(1, value):.3f}")

    while (
        best := max(multiple, multiple - _STEP, multiple + _STEP, key=lambda value: flat(value).mean("profit"))
    ) != multiple:
        multiple = best
    live = replayed("fares.dynamic=true")
    lead, margin = (100 * figure / flat(best).mean("profit") for figure in live.lead_over(flat(best)))
    for name, found, gain in (f"Flat, {best:.4g}", flat(best), ""), ("Live", live, f"{lead:+.2f}% ± {margin:.2f}"):
        booked = found.mean("requests") - found.mean("priced_out")
        shares = f"{found.mean('priced_out') / found.mean('requests'):.1%}", f"{1 - found.mean('served') / booked:.1%}"
        yield [
            f"`{file.stem}`",
            shape,
            name,
            f"{found.mean('profit'):,.0f}",
            gain,
            *shares,
            f"{found.mean('wait_mean_s'):.0f}",
        ]


def main() -> None:
    parser = ArgumentParser(usage=__doc__)
    parser.add_argument("scenarios", type=Path)
    folder = parser.parse_args().scenarios
    header = (
        "Scenario",
        "Willingness",
        "Fares",
        "Profit",
        "Gain (95%)",
        "Priced out",
        "Booked and not served",
        "Mean wait (s)",
    )
    with parallel_map(None, len(_SEEDS)) as run:
        print_table(
            "Live fares", header, (row for name, *case in _CASES for row in rows(folder / f"{name}.toml", *case, run))
        )


if __name__ == "__main__":
    main()
