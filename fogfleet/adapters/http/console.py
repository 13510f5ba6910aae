"""The dispatcher's console: its static files, and the base map that it draws the fleet on."""

import re
from collections.abc import Callable
from functools import partial
from importlib.resources import files
from pathlib import Path, PurePath

import msgspec
import numpy as np
from starlette.responses import Response

from fogfleet.controller.city import City
from fogfleet.controller.city.settings.inputs import DEMO_ROADS
from fogfleet.controller.city.travel.roads import OnRoads
from fogfleet.errors import InputError
from fogfleet.pages.streets import MOST_SEGMENTS, SIZES, segments
from fogfleet.readers.roads.names import StreetNames

_FOLDERS = ("console", "console/panels", "console/driver")
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_PAGES = {"index.html": "/", "driver.html": "/driver"}
_TILES = re.compile(r"(https?://[\w.:-]+)/\S*\{z\}\S*")
_POLICY = "default-src 'self'; img-src 'self' data: {}; frame-ancestors 'none'; base-uri 'none'; form-action 'none'"


class Console:
    """Serves the console's static files and its backdrop: the streets, service area, tile URL and time zone."""

    def __init__(self, city: City, tiles: str | None, notice: str = "") -> None:
        server = _TILES.fullmatch(tiles) if tiles else None
        if tiles and not server:
            raise InputError(f"--tiles {tiles}: expected a URL such as https://HOST/{{z}}/{{x}}/{{y}}.png.")
        self._headers = {
            "Content-Security-Policy": _POLICY.format(server[1] if server else ""),
            "Referrer-Policy": "strict-origin",
        }
        roads, self.timezone = city.settings.travel.roads, city.settings.timezone
        users_map = Path(roads) if roads and roads != DEMO_ROADS else None
        self.street_names = StreetNames(users_map)
        backdrop = {
            "streets": _streets(city),
            "area": getattr(city.serves, "rings", list)(),
            "tiles": tiles,
            "credit": "© OpenStreetMap contributors" if users_map else "",
            "notice": notice,
            "live_fares": city.settings.fares.dynamic,
            "pooling": city.settings.pooling.enabled,
        }
        self._backdrop = msgspec.json.encode(backdrop)

    def files(self) -> dict[str, Callable[[], Response]]:
        leaflet = files("xstatic.pkg.leaflet") / "data"
        pages = files("fogfleet.pages")
        found = [(folder, file) for folder in _FOLDERS for file in pages.joinpath(*folder.split("/")).iterdir()]
        found += [("console", leaflet / name) for name in ("leaflet.js", "leaflet.css")]
        return {
            _PAGES.get(file.name, f"/{folder}/{file.name}"): partial(
                Response, file.read_bytes(), headers=self._headers, media_type=kind
            )
            for folder, file in found
            if (kind := _TYPES.get(PurePath(file.name).suffix))
        }

    def backdrop(self) -> Response:
        return Response(self._backdrop, media_type="application/json")


def _streets(city: City) -> list[bytes]:
    """Pack each size of road's segments in millionths of a degree. A large map drops remote minor roads first."""
    if not isinstance(city.travel, OnRoads):
        return []
    ends, sizes = segments(city.travel.network)
    rows = np.lexsort((np.abs(ends - np.median(ends, axis=0)).max(axis=1), sizes))[:MOST_SEGMENTS]
    return [np.round(1e6 * ends[rows][sizes[rows] == size]).astype("<i4").tobytes() for size in range(SIZES)]
