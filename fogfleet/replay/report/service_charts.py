"""How the vehicles spent their time, and how the riders fared."""

from dataclasses import replace

import numpy as np

from fogfleet.pages import plots
from fogfleet.pages.plots import Chart, axis, bar_chart
from fogfleet.replay.report.frames import Frames
from fogfleet.replay.report.recorder import FORECAST_LEAD_S, State
from fogfleet.replay.report.time_plots import line, over_time, stacked, steps
from fogfleet.replay.report.timeline import Timeline
from fogfleet.replay.run import Result
from fogfleet.replay.score import SERVED, STRANDED

STATE_COLOURS = dict(
    zip(
        State,
        (plots.BLUE, plots.SKY, plots.PURPLE, plots.YELLOW, plots.ORANGE, plots.GREEN, plots.GREY, plots.INK),
        strict=True,
    )
)
_OUTCOME_COLOURS = {
    SERVED: plots.BLUE,
    "no_vehicle": plots.RED,
    "low_charge": plots.ORANGE,
    "cancelled": plots.PURPLE,
    "expired": plots.YELLOW,
    "overruled": plots.GREEN,
    "priced_out": plots.SKY,
    STRANDED: plots.INK,
}
_FRAMES_POOLED = 3
_WAIT_BINS = 40


def in_words(name: str) -> str:
    return name.replace("_", " ").capitalize()


def outcome_colour(outcome: str) -> str:
    """An outcome has the same colour in every report."""
    return _OUTCOME_COLOURS.get(outcome, plots.GREY)


def fleet(result: Result, timeline: Timeline) -> Chart:
    frames = timeline.frames
    traces = [
        stacked(line(in_words(state.name), frames, counts, STATE_COLOURS[state]))
        for state, counts in zip(State, timeline.vehicles.tolist(), strict=True)
        if any(counts)
    ]
    traces.append(line("Mean charge", frames, timeline.soc, plots.INK, yaxis="y2"))
    vehicles = axis("Vehicles", range=[0, int(timeline.vehicles[:, 0].sum())])
    charge = axis("Mean charge", range=[0, 1], tickformat=".0%")
    layout = over_time(frames, result.scenario.scored_from, vehicles, charge)
    return Chart("fleet", "What the vehicles did", "The fleet by state, and its mean charge.", {"": traces}, layout)


def requests(result: Result, frames: Frames) -> Chart:
    pooled, outcomes = _pooled(frames), np.array(result.book.outcome)
    interval = pooled.interval_of(result.scenario.trips.time)
    colours = {name: outcome_colour(name) for name in (SERVED, *sorted(set(result.book.outcome) - {SERVED}))}
    traces = [
        stacked(steps(in_words(outcome), pooled, np.bincount(interval, outcomes == outcome, pooled.intervals), colour))
        for outcome, colour in colours.items()
    ]
    layout = over_time(frames, result.scenario.scored_from, axis(f"Requests in {pooled.step_s // 60:,} min"))
    views = {"All requests": traces} | ({"Not served": traces[1:]} if traces[1:] else {})
    return Chart("requests", "Requests", "Served, and declined by reason, at the time of asking.", views, layout)


def forecast(result: Result, timeline: Timeline) -> Chart:
    title, frames, pooled = "Forecast and actual requests", timeline.frames, _pooled(timeline.frames)
    if not timeline.zone_samples[0]:
        return Chart("forecast", title, "The controllers ran behind a broker, and keep their forecasts.", {}, {})
    if all(zone.forecast is None for zone in timeline.zone_samples[-1]):
        return Chart("forecast", title, "This policy makes no forecast.", {}, {})
    came = (
        np.bincount(pooled.interval_of(result.scenario.trips.time), minlength=pooled.intervals) * 3600 / pooled.step_s
    )
    said = [3600 * sum(zone.forecast or 0.0 for zone in zones) for zones in timeline.zone_samples]
    expected = np.interp(frames.times, frames.times + FORECAST_LEAD_S, said, left=np.nan)
    traces = [steps("Came", pooled, came, plots.BLUE), line("Forecast an hour before", frames, expected, plots.ORANGE)]
    caption = "Until a time of day has been seen, here or in policy.history, the forecast is the present rate."
    layout = over_time(frames, result.scenario.scored_from, axis("Requests an hour", hoverformat=",.0f"))
    return Chart("forecast", title, caption, {"": traces}, layout)


def waits(result: Result, frames: Frames) -> list[Chart]:
    asked, scenario, pooled = result.scenario.trips.time, result.scenario, _pooled(frames)
    served = ~np.isnan(result.book.pickup_time)
    asked, minutes = asked[served], (result.book.pickup_time - scenario.trips.wanted_at)[served] / 60
    if not served.any():
        return [Chart("waits", "Waits", "No request was served.", {}, {})]

    groups = np.split(minutes, np.searchsorted(asked, pooled.times[1:-1]))
    mean, high = np.array([(g.mean(), np.percentile(g, 95)) if len(g) else (np.nan, np.nan) for g in groups]).T
    traces = [steps("Mean", pooled, mean, plots.BLUE), steps("95th percentile", pooled, high, plots.ORANGE)]
    layout = over_time(frames, scenario.scored_from, axis("Minutes", hoverformat=".1f"))

    longest = max(scenario.city.settings.dispatch.max_wait_min, minutes.max())
    counts, edges = np.histogram(minutes[asked >= scenario.scored_from], _WAIT_BINS, (0, longest))
    by_wait = ("Minutes", (edges[:-1] + edges[1:]) / 2), ("Riders", counts)
    return [
        Chart("waits", "Waits", "From request to pickup, by the time of asking.", {"": traces}, layout),
        bar_chart("wait-spread", "Riders by wait", "Everyone served after the warm-up.", *by_wait),
    ]


def _pooled(frames: Frames) -> Frames:
    """Longer intervals, in which counts and percentiles are less noisy."""
    return replace(frames, step_s=frames.step_s * _FRAMES_POOLED, intervals=-(-frames.intervals // _FRAMES_POOLED))
