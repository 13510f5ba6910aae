"""The names of a map's streets and of their crossings, for finding a place by typing."""

import re
import unicodedata
from collections import defaultdict
from heapq import nsmallest
from itertools import combinations
from pathlib import Path
from threading import Lock

from msgspec import Struct

from fogfleet.errors import InputError

_MOST_RESULTS = 10
_JOINING_WORDS = {"and", "at"}
_SAME_PLACE_DEGREES = 0.02
"""Streets or crossings of one name that lie further apart than this are taken to be different places."""


class NamedPlace(Struct, frozen=True, gc=False):
    name: str
    lat: float
    lon: float


class StreetNames:
    """A search of an OpenStreetMap file, which is read at the first query. Other maps have no names."""

    def __init__(self, path: Path | None) -> None:
        self._path, self._lock = path, Lock()
        self._places: list[tuple[str, NamedPlace]] | None = None

    def search(self, text: str) -> list[NamedPlace]:
        """Return the places in whose name each word of the text occurs, the shortest names first."""
        if not (words := [word for word in _folded(text).split() if word not in _JOINING_WORDS]):
            return []
        with self._lock:
            if self._places is None:
                self._places = [(_folded(place.name), place) for place in _read(self._path)] if self._path else []
        found = (place for folded, place in self._places if all(word in folded for word in words))
        return nsmallest(_MOST_RESULTS, found, key=lambda place: (" & " in place.name, len(place.name), place.name))


def _folded(text: str) -> str:
    """Return the text's words in lower case and without accents or apostrophes."""
    letters = (
        each
        for each in unicodedata.normalize("NFKD", text.casefold())
        if not unicodedata.combining(each) and each not in "'\N{RIGHT SINGLE QUOTATION MARK}"
    )
    return " ".join(re.findall(r"\w+", "".join(letters)))


def _read(path: Path) -> list[NamedPlace]:
    import osmium
    from osmium.filter import KeyFilter

    from fogfleet.readers.roads.files import form_of
    from fogfleet.readers.roads.tags import rules_of

    if (form := form_of(path)) in (None, "graphml"):
        return []
    streets_at: defaultdict[tuple[float, float], set[str]] = defaultdict(set)
    reader = osmium.FileProcessor(osmium.io.File(str(path.absolute()), form or "")).with_locations()
    try:
        for way in reader.with_filter(KeyFilter("highway")).with_filter(KeyFilter("name")):
            if isinstance(way, osmium.osm.Way) and rules_of(dict(way.tags)):
                for node in way.nodes:
                    if node.location.valid():
                        streets_at[node.lat, node.lon].add(way.tags["name"])
    except (RuntimeError, ValueError) as error:
        raise InputError(f"{path} can't be read for its street names ({error}).") from None
    points: defaultdict[str, list[tuple[float, float]]] = defaultdict(list)
    for point, streets in streets_at.items():
        for name in *streets, *map(" & ".join, combinations(sorted(streets), 2)):
            points[name].append(point)
    return [place for name, found in points.items() for place in _places_of(name, sorted(found))]


def _places_of(name: str, points: list[tuple[float, float]]) -> list[NamedPlace]:
    """Return the middle point of each separate street or crossing of this name. Several are numbered."""
    groups: list[list[tuple[float, float]]] = []
    for lat, lon in points:
        near = (g for g in groups if max(abs(g[-1][0] - lat), abs(g[-1][1] - lon)) < _SAME_PLACE_DEGREES)
        if group := next(near, None):
            group.append((lat, lon))
        else:
            groups.append([(lat, lon)])
    return [
        NamedPlace(f"{name} ({number} of {len(groups)})" if len(groups) > 1 else name, *group[len(group) // 2])
        for number, group in enumerate(groups, 1)
    ]
