"""What column names mean. Names are compared without case, spaces or punctuation, and earlier patterns win."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from functools import cache

from fogfleet.errors import InputError
from fogfleet.readers.tables.wording import listed

Vocabulary = Mapping[str, tuple[str, ...]]

_LAT, _LON = "lat(itude)?", "(lon|lng|long|longitude)"
_WHEN = "(datetime|timestamp|time|at|ts)(local|utc|gmt)?"
_RIDE = "(trip|ride|tpep|lpep)?"
_PICKUP = f"{_RIDE}(pickup|pu|start|started|begin|origin|orig|o|from|departure|source)"
_DROPOFF = f"{_RIDE}(dropoff|do|end|ended|completed|destination|dest|d|to|arrival)"
_LENGTH = f"{_RIDE}(distance|dist|length)?(travell?ed)?(in)?"
_DURATION = f"{_RIDE}(duration|time|traveltime)?(in)?"


def _end(name: str, side: str) -> Vocabulary:
    return {
        f"{name}_lat": (f"{side}(centroid|location)?{_LAT}", f"{_LAT}{side}"),
        f"{name}_lon": (f"{side}(centroid|location)?{_LON}", f"{_LON}{side}"),
        f"{name}_point": (f"{side}(centroidlocation|point|geometry)",),
        f"{name}_zone": (f"{side}(locationid|zoneid|zone|taxizone|communityarea|area)", f"{side}censustract"),
    }


TRIPS: Vocabulary = {
    "request_time": (f"{_RIDE}(request|requested|booking|booked|order){_WHEN}",),
    "pickup_time": (f"{_PICKUP}{_WHEN}", f"{_RIDE}(datetime|timestamp)|time", f"{_PICKUP}date"),
    "date": (f"({_PICKUP}|request|trip)?date",),
    "dropoff_time": (f"{_DROPOFF}{_WHEN}",),
    **_end("pickup", _PICKUP),
    **_end("dropoff", _DROPOFF),
    "track": ("polyline",),
    "trip_seconds": (f"{_DURATION}(seconds|secs|sec)|{_RIDE}durations", f"triptime|{_RIDE}duration"),
    "trip_minutes": (f"{_DURATION}(minutes|mins|min)",),
    "trip_km": (f"{_LENGTH}(km|kilomet(er|re)s)",),
    "trip_miles": (f"{_LENGTH}(miles|mi)",),
    "trip_metres": (f"{_LENGTH}met(er|re)s|{_RIDE}distancem",),
    "trip_distance": (f"{_RIDE}(distance|dist)",),
    "fare": (f"{_RIDE}(base)?(passenger)?fare(amount|amt)?(usd|eur|gbp)?",),
    "passengers": ("passengers",),
    "needs": ("needs",),
    "pickup_at": ("pickupat|scheduledpickup(time|at)?|(booked|scheduled)for",),
}

_POSITION: Vocabulary = {"lat": (f"(centroid|cent(er|re))?{_LAT}", "y"), "lon": (f"(centroid|cent(er|re))?{_LON}", "x")}
_SERIES_TIME = (
    "intervalstart(time)?(gmt|utc|local)?",
    "mtu.*",
    f"(local|utc|period)?(start|from|valid(from)?)?{_WHEN}|hourbeginning|(period)?start|(valid)?from",
    "hour(ending)?",
    "date",
)

PRICES: Vocabulary = {
    "time": _SERIES_TIME,
    "date": ("date",),
    "price": ("lbmp.*|dayaheadprice.*", ".*price(?!(area|zone|node|type)).*|.*per[km]wh|lmp|tariff.*", ".+[km]wh"),
    "value": ("mw|prc|value",),
    "component": ("lmptype",),
    "node": ("node|name|(price|bidding)?(area|zone)|location", "nodeid|pnodename"),
    "node_id": ("ptid",),
    "sequence": ("sequence",),
    "time_zone": ("timezone",),
}

SOLAR: Vocabulary = {"month": ("month",), "day": ("day",), "hour": ("hour",), "watts": ("acsystemoutputw?",)}

STATIONS: Vocabulary = {
    "id": ("(station)?id", "station|(station)?name"),
    **_POSITION,
    "evses": ("evses|chargercount|chargers|ports|plugs",),
    "kw": ("(power|charger)?kw",),
    "cables": ("cables",),
    "grid_kw": ("gridkw",),
    "solar_kw": ("solarkw",),
    "charger": ("charger(id|type)",),
    "fuel": ("fueltypecode",),
    "status": ("statuscode",),
    "access": ("accesscode", "groupswithaccesscode"),
    "fast_ports": ("evdcfast(count|num)",),
    "level2_ports": ("evlevel2evsenum",),
}

VEHICLES: Vocabulary = {**_POSITION, "soc": ("(initial|start)?soc",), "seats": ("seats",), "features": ("features",)}

PLACES: Vocabulary = {
    "id": (
        "locationid|zoneid",
        "communityarea|areanumber?|areanum1",
        r"geoid\d*|(census)?tract",
        "id",
        "zone|area",
        "objectid",
        "name",
    ),
    "serial": ("objectid",),
    **_POSITION,
}


def plain(name: str) -> str:
    return re.sub("[^a-z0-9]", "", unicodedata.normalize("NFKD", name[:200]).lower())


def is_known(name: str) -> bool:
    return _any_name().fullmatch(plain(name)) is not None


def recognise(header: Sequence[str], vocabulary: Vocabulary) -> dict[str, int]:
    """The position of the column for each meaning that the header has."""
    names, found = [plain(name) for name in header], {}
    for meaning, patterns in vocabulary.items():
        fitting = (at for pattern in patterns for at, name in enumerate(names) if re.fullmatch(pattern, name))
        if (position := next(fitting, None)) is not None:
            found[meaning] = position
    return found


def require(name: str, header: Sequence[str], columns: Mapping[str, int], needed: Iterable[str], what: str) -> None:
    """Stop unless every needed column is there, and no column in use has a twin."""
    if missing := [meaning for meaning in needed if meaning not in columns]:
        raise InputError(f"{name} has no column for {' or '.join(missing)}. {what} Its columns: {listed(header)}.")
    names = [cell.strip().lower() for cell in header]
    if twice := [header[position] for position in columns.values() if names.count(names[position]) > 1]:
        raise InputError(f"{name} has two columns named {twice[0]}. Rename or remove one.")


@cache
def _any_name() -> re.Pattern[str]:
    vocabularies = TRIPS, PRICES, SOLAR, STATIONS, VEHICLES, PLACES
    return re.compile("|".join(p for words in vocabularies for patterns in words.values() for p in patterns))
