"""The dispatcher's console: its static files, and the base map that it draws the fleet on."""

import re
from collections.abc import Callable
from functools import partial
from importlib.resources import files
from pathlib import PurePath

import msgspec
import numpy as np
from starlette.responses import Response

from fogfleet.adapters.http.access import Caller
from fogfleet.controller.city import City
from fogfleet.controller.city.settings.inputs import DEMO_ROADS
from fogfleet.controller.city.travel.roads import OnRoads
from fogfleet.errors import InputError
from fogfleet.pages.streets import MOST_SEGMENTS, SIZES, segments

_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_TILES = re.compile(r"(https?://[\w.:-]+)/\S*\{z\}\S*")
_POLICY = "default-src 'self'; img-src 'self' data: {}; frame-ancestors 'none'; base-uri 'none'; form-action 'none'"


class Console:
    """Serves the console's static files and its backdrop: the streets, service area, tile URL and time zone."""

    def __init__(self, city: City, tiles: str | None) -> None:
        server = _TILES.fullmatch(tiles) if tiles else None
        if tiles and not server:
            raise InputError(f"--tiles {tiles}: expected a URL such as https://HOST/{{z}}/{{x}}/{{y}}.png.")
        self._headers = {
            "Content-Security-Policy": _POLICY.format(server[1] if server else ""),
            "Referrer-Policy": "strict-origin",
        }
        self._backdrop = {
            "streets": _streets(city),
            "area": getattr(city.serves, "rings", list)(),
            "tiles": tiles,
            "credit": "© OpenStreetMap contributors"
            if city.settings.travel.roads not in (None, "", DEMO_ROADS)
            else "",
            "timezone": city.settings.timezone,
        }

    def files(self) -> dict[str, Callable[[], Response]]:
        leaflet = files("xstatic.pkg.leaflet") / "data"
        found = [*(files("fogfleet.pages") / "console").iterdir(), leaflet / "leaflet.js", leaflet / "leaflet.css"]
        return {
            "/" if file.name == "index.html" else f"/console/{file.name}": partial(
                Response, file.read_bytes(), headers=self._headers, media_type=kind
            )
            for file in found
            if (kind := _TYPES.get(PurePath(file.name).suffix))
        }

    def backdrop(self, caller: Caller) -> Response:
        own = {"name": caller.name if caller.role else None, "may_act": caller.role != "viewer"}
        return Response(msgspec.json.encode(self._backdrop | own), media_type="application/json")


def _streets(city: City) -> list[bytes]:
    """Pack each size of road's segments in millionths of a degree. A large map drops remote minor roads first."""
    if not isinstance(city.travel, OnRoads):
        return []
    ends, sizes = segments(city.travel.network)
    rows = np.lexsort((np.abs(ends - np.median(ends, axis=0)).max(axis=1), sizes))[:MOST_SEGMENTS]
    return [np.round(1e6 * ends[rows][sizes[rows] == size]).astype("<i4").tobytes() for size in range(SIZES)]
