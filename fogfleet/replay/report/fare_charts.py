"""The multiplier through the day, and who was priced out."""

import numpy as np

from fogfleet.pages import plots
from fogfleet.pages.plots import Chart, axis
from fogfleet.pages.shell import Figure
from fogfleet.replay.fleet.shoppers import asks_for_fares
from fogfleet.replay.report.frames import Frames
from fogfleet.replay.report.service_charts import outcome_colour
from fogfleet.replay.report.time_plots import over_time, steps
from fogfleet.replay.run import Result
from fogfleet.replay.score import PRICED_OUT


def fare_figures(result: Result) -> list[Figure]:
    summary = result.summary
    if not asks_for_fares(result.scenario.city.settings):
        return []
    return [Figure("Priced out", f"{summary.priced_out:,}", f"at a mean multiplier of {summary.multiplier_mean:.2f}")]


def fare_charts(result: Result, frames: Frames) -> list[Chart]:
    scenario, book = result.scenario, result.book
    if not asks_for_fares(scenario.city.settings):
        return []
    interval, highest = frames.interval_of(scenario.trips.time), np.full(frames.intervals, np.nan)
    asked = np.bincount(interval, minlength=frames.intervals)
    np.fmax.at(highest, interval, book.multiplier)
    mean, priced_out = (
        np.bincount(interval, column, frames.intervals) / np.where(asked, asked, np.nan)
        for column in (book.multiplier, 100.0 * (np.array(book.outcome) == PRICED_OUT))
    )
    traces = [
        steps("Mean", frames, mean, plots.BLUE),
        steps("Highest", frames, highest, plots.ORANGE),
        steps("Priced out", frames, priced_out, outcome_colour(PRICED_OUT), yaxis="y2"),
    ]
    layout = over_time(frames, scenario.scored_from, axis("Multiplier", hoverformat=".2f"), axis("Priced out (%)"))
    return [Chart("fares", "Fares", "What riders were quoted, as a multiple of the list fare.", {"": traces}, layout)]
