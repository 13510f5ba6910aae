"""Service and waits by where riders asked, so that an operator sees who is left out."""

from math import cos, radians
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from fogfleet.controller.geo import xyz_rows
from fogfleet.pages import plots, shell
from fogfleet.pages.plots import Chart, Json, rounded
from fogfleet.replay.run import Result
from fogfleet.replay.scenarios.clusters import close_centres
from fogfleet.replay.score import PRICED_OUT

_MOST_AREAS, _REQUESTS_AN_AREA = 40, 30
_WIDEST_PX = 36


class Area(NamedTuple):
    """The service figures of one cluster of pickups."""

    served_share: float
    wait_min: float
    requests: int
    lat: float
    lon: float
    multiplier: float
    priced_out_share: float


def find_areas(result: Result) -> list[Area]:
    """Cluster the scored requests by pickup, and return the areas with the worst served first."""
    scored = result.scenario.trips.time >= result.scenario.scored_from
    trips = result.scenario.trips.select(scored)
    minutes = (result.book.pickup_time[scored] - trips.wanted_at) / 60
    count = min(_MOST_AREAS, 1 + len(trips) // _REQUESTS_AN_AREA)
    lat, lon, _ = np.transpose(close_centres(trips.pickup_lat, trips.pickup_lon, count))
    nearest = KDTree(xyz_rows(lat, lon)).query(xyz_rows(trips.pickup_lat, trips.pickup_lon))[1]
    areas, fares = [], (result.book.multiplier[scored], np.array(result.book.outcome)[scored] == PRICED_OUT)
    for area in np.unique(nearest).tolist():
        waits = minutes[nearest == area]
        served = waits[~np.isnan(waits)]
        wait_min = float(served.mean()) if len(served) else np.nan
        means = (float(column[nearest == area].mean()) for column in fares)
        areas.append(Area(len(served) / len(waits), wait_min, len(waits), lat.item(area), lon.item(area), *means))
    return sorted(areas, key=lambda area: (area.served_share, -area.requests))


def area_chart(areas: list[Area]) -> Chart:
    views = {
        "Not served": [_dots(areas, [100 * (1 - area.served_share) for area in areas], "%")],
        "Mean wait": [_dots(areas, [area.wait_min for area in areas], "min")],
    }
    if any(area.multiplier != 1 for area in areas):
        views["Fare above the list"] = [_dots(areas, [100 * (area.multiplier - 1) for area in areas], "%")]
        views["Priced out"] = [_dots(areas, [100 * area.priced_out_share for area in areas], "%")]
    lon_scale = max(0.01, cos(radians(areas[0].lat)))
    layout = {
        "xaxis": plots.axis("Longitude", rangemode="normal"),
        "yaxis": plots.axis("Latitude", rangemode="normal", scaleanchor="x", scaleratio=1 / lon_scale),
        "showlegend": False,
    }
    caption = "By where riders asked. A larger dot had more requests, and a darker one fared worse."
    return Chart("areas", "Service by area", caption, views, layout)


def area_table(areas: list[Area]) -> str:
    rows = [
        (
            f"{number}: {area.lat:.4f}, {area.lon:.4f}", f"{area.requests:,}", f"{100 * area.served_share:.1f}",
            "-" if np.isnan(area.wait_min) else f"{area.wait_min:.1f}",
        )
        for number, area in enumerate(areas, 1)
    ]  # fmt: skip
    header = "Area and its middle", "Requests", "Served %", "Mean wait min"
    return shell.table("area-table", "Areas", "The worst served first.", [header, *rows], wide=False)


def _dots(areas: list[Area], values: list[float], unit: str) -> Json:
    busiest = max(area.requests for area in areas)
    marker = {
        "size": rounded(8 + (_WIDEST_PX - 8) * (area.requests / busiest) ** 0.5 for area in areas),
        "color": rounded(values),
        "cmin": 0,
        "colorscale": [[0, "#fdf0d5"], [0.5, plots.ORANGE], [1, "#7a2e00"]],
        "colorbar": {"title": {"text": unit}, "thickness": 12},
        "line": {"color": plots.INK, "width": 0.5},
    }
    return {
        "mode": "markers",
        "x": [area.lon for area in areas],
        "y": [area.lat for area in areas],
        "text": [f"Area {number}: {area.requests:,} requests" for number, area in enumerate(areas, 1)],
        "hovertemplate": f"%{{text}}, %{{marker.color:.1f}} {unit}<extra></extra>",
        "marker": marker,
    }
