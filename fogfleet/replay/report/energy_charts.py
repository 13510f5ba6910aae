"""Charging, and the controller's reasons for it: dual prices and the class split."""

from collections.abc import Iterator, Sequence
from itertools import cycle, zip_longest
from math import inf, nan

import numpy as np

from fogfleet.controller.city import Station
from fogfleet.controller.policies.common.class_split import Split
from fogfleet.pages import plots
from fogfleet.pages.plots import Chart, Json, axis
from fogfleet.readers.values.trips import Column
from fogfleet.replay.report.frames import Frames
from fogfleet.replay.report.time_plots import line, over_time, stacked, steps
from fogfleet.replay.report.timeline import Grid, Timeline, frame_means
from fogfleet.replay.scenarios.scenario import Scenario

_MOST_STATION_VIEWS = 40
_MOST_ZONE_VIEWS = 16
_RESOURCES = {
    "cable": "Cable",
    "evse_energy": "EVSE energy",
    "site_energy": "Site energy",
    "region": "Region arrival",
    "out_of_service": "Out of service",
}
_DASHED = {"dash": "dot", "width": 1.5}
_REMOTE = "The controllers ran behind a broker, and keep these to themselves. See their metrics."


def power(scenario: Scenario, timeline: Timeline) -> Chart:
    stations = list(scenario.city.stations.values())
    views = {"All stations": _power_view(stations, timeline.station_kw, timeline.price, timeline)}
    for row in np.argsort(-timeline.station_kw.sum(axis=1), kind="stable")[:_MOST_STATION_VIEWS].tolist():
        price = frame_means(scenario.city.tariff_at(stations[row]), timeline.frames)
        views[f"Station {stations[row].id}"] = _power_view([stations[row]], timeline.station_kw[[row]], price, timeline)
    layout = over_time(timeline.frames, scenario.scored_from, axis("kW", hoverformat=",.0f"), axis("Price per kWh"))
    caption = "A site's limit is the lower of its chargers' power, and its grid connection plus solar."
    return Chart("power", "Power against price", caption, views, layout)


def dual_prices(scenario: Scenario, timeline: Timeline) -> Chart:
    title, frames, samples = "Dual prices", timeline.frames, timeline.zone_samples
    if not samples[0]:
        return Chart("duals", title, _REMOTE, {}, {})
    means, highest = [], []
    for kind in samples[0][0].prices:
        colour = dict(zip(_RESOURCES, plots.SERIES, strict=False)).get(kind, plots.GREY)
        name, prices = _RESOURCES.get(kind, kind), np.array([[z.prices[kind] for z in zones] for zones in samples])
        means.append(line(name, frames, prices[..., 0].mean(axis=1), colour))
        highest.append(line(name, frames, prices[..., 1].max(axis=1), colour))
    views = {"Mean": means, "Highest": highest}
    scale = axis("Price a slot or kWh", type="log", tickformat="~g", hoverformat=".3~g")
    caption = "What the scheduler asks for the next unit. A price climbs as its resource is booked up."
    return Chart("duals", title, caption, views, over_time(frames, scenario.scored_from, scale))


def class_split(scenario: Scenario, timeline: Timeline) -> list[Chart]:
    frames, by_zone = timeline.frames, list(zip(*timeline.zone_samples, strict=True))[:_MOST_ZONE_VIEWS]
    splits = {f"Zone {zone}": [sample.split for sample in samples] for zone, samples in enumerate(by_zone)}
    solved = {zone: own for zone, own in splits.items() if any(own)}
    if not solved:
        return [Chart("split", "Class split", "No zone solved a class split." if by_zone else _REMOTE, {}, {})]
    return [
        Chart(
            "classes",
            "Charge classes",
            "The energy above its reserve that puts a vehicle in each class.",
            {zone: _bounds_view(own, frames) for zone, own in solved.items()},
            over_time(frames, scenario.scored_from, axis("kWh")),
        ),
        Chart(
            "split",
            "Class split",
            "The share of each class sent to charge, and the times when no split could keep up.",
            {zone: _split_view(own, frames) for zone, own in solved.items()},
            over_time(frames, scenario.scored_from, axis("Share of the class", range=[-0.04, 1.12], tickformat=".0%")),
        ),
    ]


def _power_view(stations: Sequence[Station], kw: Grid, price: Column, timeline: Timeline) -> list[Json]:
    frames = timeline.frames
    ratings = [(s.evses * s.kw, inf if s.grid_kw is None else s.grid_kw, s.solar_kw) for s in stations]
    chargers_kw, grid_kw, panels_kw = np.reshape(ratings, (-1, 3)).T[..., None]
    solar_kw = panels_kw * timeline.sunshine
    from_sun = np.minimum(kw, solar_kw).sum(axis=0)
    traces = [
        stacked(steps("From the grid", frames, kw.sum(axis=0) - from_sun, plots.GREEN)),
        steps("Site limit", frames, np.minimum(chargers_kw, grid_kw + solar_kw).sum(axis=0), plots.INK, line=_DASHED),
        steps("Price", frames, price, plots.RED, yaxis="y2"),
    ]
    if panels_kw.any():
        traces.insert(0, stacked(steps("From solar", frames, from_sun, plots.YELLOW)))
        traces.insert(2, steps("Solar available", frames, solar_kw.sum(axis=0), plots.ORANGE, line=_DASHED))
    return traces


def _bounds_view(splits: Sequence[Split | None], frames: Frames) -> list[Json]:
    bounds = _by_level([split.bounds_kwh if split else () for split in splits])
    return [
        line(f"Class {level}", frames, kwh, plots.SERIES[level % len(plots.SERIES)], line={"shape": "hv"})
        for level, kwh in enumerate(bounds, 1)
    ]


def _split_view(splits: Sequence[Split | None], frames: Frames) -> list[Json]:
    """An empty vehicle always charges, and the split only says how far. Any other serves with the chance q."""
    shares = _by_level([(split.q[0], *(1 - q for q in split.q[1:])) if split else () for split in splits])
    traces = [
        line(f"Class {level}" if level else "Empty, to the top class", frames, own, colour, line={"shape": "hv"})
        for level, (own, colour) in enumerate(zip(shares, cycle(plots.SERIES)))
    ]
    unstable = [1.07 if split and not split.stable else nan for split in splits]
    if not np.isnan(unstable).all():
        marks = {"mode": "markers", "marker": {"color": plots.RED, "symbol": "square", "size": 5}}
        traces.append(line("Unstable", frames, unstable, plots.RED, hovertemplate="demand outruns supply", **marks))
    return traces


def _by_level(by_frame: Sequence[Sequence[float]]) -> Iterator[tuple[float, ...]]:
    """The number of classes changes from one solution to the next."""
    return zip_longest(*by_frame, fillvalue=nan)
