"""How full the vehicles were, and how far shared rides went out of their way."""

import numpy as np

from fogfleet.pages.plots import Chart, bar_chart
from fogfleet.pages.shell import Figure
from fogfleet.replay.run import Result
from fogfleet.replay.score import Summary

_DETOUR_BINS = 30


def sharing_figures(summary: Summary) -> list[Figure]:
    if not summary.occupancy:
        return []
    return [
        Figure("Shared", f"{summary.shared_share:.1%}", f"of the riders; {summary.occupancy:.2f} rides on board"),
        Figure(
            "Mean detour",
            f"{summary.detour_mean_s / 60:.1f} min",
            f"{summary.detour_exceeded:.1%} over 2 min past the limit",
        ),
        Figure(
            "Driving saved", f"{summary.km_saved:,.0f} km", f"and {summary.kwh_saved:,.0f} kWh, against direct rides"
        ),
    ]


def sharing_charts(result: Result) -> list[Chart]:
    book, served = result.book, result.book.served()[0]
    detour_s, _ = book.sharing.detours_s(served, (book.dropoff_time - book.pickup_time)[served])
    if not len(detour_s):
        return []
    km = {0: sum(book.empty_km.values())} | dict(sorted(book.sharing.km_by_riders.items()))
    km[1] = sum(book.loaded_km.values()) - sum(value for riders, value in km.items() if riders > 1)
    counts, edges = np.histogram(detour_s / 60, _DETOUR_BINS)
    return [
        bar_chart(
            "occupancy", "Occupancy", "The km driven, by the number of rides on board.",
            ("Rides on board", list(km)), ("Km", km.values()),
        ),
        bar_chart(
            "detours", "Detours", "How much longer shared rides took than direct ones.",
            ("Minutes", (edges[:-1] + edges[1:]) / 2), ("Riders", counts),
        ),
    ]  # fmt: skip
