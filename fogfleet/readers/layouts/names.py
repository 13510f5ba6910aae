"""What column names mean. Names are compared without case, spaces or punctuation, and earlier patterns rank higher."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import cache

Vocabulary = Mapping[str, tuple[str, ...]]

CURRENCIES = (
    "usd|eur|euros?|gbp|chf|cad|aud|nzd|sgd|dkk|nok|sek|isk|pln|czk|huf|ron|bgn|try|rub|uah|ils|aed|sar|zar|ngn|kes|"
    "inr|idr|myr|thb|vnd|php|jpy|krw|cny|rmb|hkd|twd|brl|mxn|cop|clp|ars|pen|dollars?"
)

_LAT, _LON = "(lat|latitude|breitengrad)", "(lon|lng|long|longitude|langengrad|laengengrad)"
_TIME_ZONE = ("timezone(name|id)?|tz|zeitzone(von)?|fuseau(horaire)?|zonahoraria|tijdzone", "zeitzonebis")
_ZONE = (
    "(local|[ecmp][sdp]?t|[cew]es?t|cetcest|bst|ist|jst|aes?t|(utc|gmt)\\d+|(europe|america|asia|africa|australia).+)"
)
_RIDE = "(trip|ride|tpep|lpep)?"
_PICKUP = f"{_RIDE}(pickup|pu|start|started|begin|origin|orig|o|from|departure|source)(trip)?"
_DROPOFF = f"{_RIDE}(dropoff|do|end|ended|completed|destination|dest|d|to|arrival)(trip)?"
_PART = "(centroid|location|block|position|coord(inates)?)?"
_LENGTH = f"{_RIDE}(distance|dist|length)?(travell?ed)?(in)?"
_DURATION = f"{_RIDE}(duration|time|traveltime)?(in)?"
_FARE = f"{_RIDE}((meter|metered|passenger)?fare|basepassengerfare)(amount|amt)?"
_TOTAL = f"{_RIDE}(total|final|gross)(fare|price|cost)?(amount|amt)?|{_RIDE}(faretotal|price|cost|amount|revenue)"


def _when(event: str) -> tuple[str, ...]:
    """UTC says the most, and a column called time may hold only the time of day."""
    stamps = "(datetime|timestamp)", "time", "(at|ts|on)"
    return f"{event}({'|'.join(stamps)})(utc|gmt)", *(f"{event}(local)?{stamp}{_ZONE}?" for stamp in stamps)


def _end(name: str, side: str) -> Vocabulary:
    return {
        f"{name}_lat": (f"{side}{_PART}{_LAT}", f"{_LAT}{side}", f"{side}(y|northing)"),
        f"{name}_lon": (f"{side}{_PART}{_LON}", f"{_LON}{side}", f"{side}(x|easting)"),
        f"{name}_point": (f"{side}(centroidlocation|point|geometry|coord(inate)?s|lat(lng|lon|long)|(lng|lon)lat)",),
        f"{name}_zone": tuple(
            side + zone for zone in ("(locationid|zoneid)", "communityarea", "(taxi)?zone", "area", "censustract")
        ),
    }


TRIPS: Vocabulary = {
    "request_time": (*_when(f"{_RIDE}request(ed)?"), *_when(f"{_RIDE}(booking|booked|order|requestcreat(ion|ed))")),
    "pickup_time": (
        *_when(f"{_RIDE}(pickup|pu)"),
        *_when(_PICKUP),
        *_when("actual(pickup|start)"),
        f"{_RIDE}(datetime|timestamp)(utc|gmt|{_ZONE})?|time(utc|gmt|{_ZONE})?",
        f"{_PICKUP}date",
    ),
    "date": (f"({_PICKUP}|request(creation)?)date", "(trip|service)?date|serviceday"),
    "dropoff_time": (*_when(f"{_RIDE}(dropoff|do)"), *_when(_DROPOFF), *_when("actual(dropoff|end)")),
    "time_zone": _TIME_ZONE,
    **_end("pickup", _PICKUP),
    **_end("dropoff", _DROPOFF),
    "track": ("polyline",),
    "trip_seconds": (f"{_DURATION}(seconds|secs|sec)|{_RIDE}durations",),
    "trip_minutes": (f"{_DURATION}(minutes|mins|min)",),
    "trip_duration": (f"{_RIDE}duration(ms|millis|milliseconds|h|hrs|hours|h?hmmss|mmss)?", "(trip|ride|travel)time"),
    "trip_km": (f"{_LENGTH}(km|kms|kilomet(er|re)s)",),
    "trip_miles": (f"{_LENGTH}(miles|mi)",),
    "trip_metres": (f"{_LENGTH}met(er|re)s|{_RIDE}distancem",),
    "trip_distance": (f"{_RIDE}(distance|dist)(travell?ed)?", f"{_RIDE}mileage"),
    "fare": (f"{_FARE}(in)?({CURRENCIES})?",),
    "fare_cents": (f"({_FARE}|{_TOTAL})(in)?(cents|pence)",),
    "total": (f"({_TOTAL})(in)?({CURRENCIES})?",),
    "passengers": ("passengers",),
    "needs": ("needs",),
    "shared": ("sharedrequestflag|sharedtripauthori[sz]ed", "shared|acceptssharing"),
    "pickup_at": ("pickupat|scheduledpickup(time|at)?|(booked|scheduled)for",),
}

_SITE = "(centroid|cent(er|re)|addressinfo|location|coordinates|position|geo|station)?"
_POSITION: Vocabulary = {"lat": (f"{_SITE}{_LAT}", "y|northing"), "lon": (f"{_SITE}{_LON}", "x|easting")}
_PERIOD = "(interval|period|delivery|hour|datetime|time|valid|date)?"
_STAMP = "(datetime|timestamp|time|date|at|ts)?"
_BEGINS = f"{_PERIOD}(starts?|starting|from|beginning|begin){_STAMP}|(start|from)datetime"
_INSTANT = "(datetime|timestamp|time|ts|zeit|uhrzeit|startzeit|zeitstempel|aika|tid|tijd|hora|heure)"

PRICES: Vocabulary = {
    "time": (
        f"({_BEGINS}|{_INSTANT}|hour)(utc|gmt)|(utc|gmt){_INSTANT}",
        "mtu.*",
        f"(?!(start|from|begin)date$)(local)?({_BEGINS}|von){_ZONE}?",
        f"(local)?(datetime|timestamp){_ZONE}?",
        f"(local)?({_INSTANT}|at){_ZONE}?",
        f"(delivery|opr)?(hour|hr|stunde|ora){_ZONE}?",
        "(start|from|begin)date",
    ),
    "time_ending": (f"(?!enddate$)({_PERIOD}(end|ending|ended){_STAMP}|he|hrend|bis)(utc|gmt|{_ZONE})?", "enddate"),
    "date": (
        f"(delivery|operating|opr|trade|trading|market|read|reading|usage)?(date|day|dt)(utc|gmt|{_ZONE})?|datum|fecha|data",
        "(start|from|begin)date",
        "enddate",
    ),
    "part_of_hour": ("(delivery)?interval|quarter(hour)?",),
    "time_zone": _TIME_ZONE,
    "repeated_hour": ("dstflag|repeatedhourflag",),
    "price": (),
    "price_per_kwh": (),
    "price_per_mwh": (),
    "cents_per_kwh": (),
    "unit": ("(price)?units?",),
    "component": ("lmptype",),
    "node": (
        "node",
        "name",
        "(price|bidding)(area|zone)",
        "pnodename|nodeid",
        "area|zone|location|region(id)?|country",
    ),
    "node_id": ("ptid|pnodeid",),
    "station": ("station(id)?",),
    "charger": ("charger(id|type)",),
    "sequence": ("sequence",),
    "node_type": ("settlementpointtype",),
}
"""Prices are not known by name alone: see `units`."""

_DRAWN = "(load|demand|power|grid|usage|consumption|import|imported|delivered|energy|interval|average|avg|real|in)*"
LOADS: Vocabulary = {
    **{key: PRICES[key] for key in ("time", "time_ending", "date", "part_of_hour", "time_zone", "repeated_hour")},
    "station": ("station(id)?", "(site|meter)(id|name|number)?"),
    "kw": (f"{_DRAWN}kw", f"{_DRAWN}(mw|w|watts)", "demand|load"),
    "kwh": (f"{_DRAWN}(kwh|kilowatthours)", f"{_DRAWN}(mwh|wh)", "netkwh", "usage|consumption|value"),
    "unit": ("units?|uom",),
    "duration_s": ("durations(ec|econds)?",),
}
SOLAR: Vocabulary = {
    "month": ("month",),
    "day": ("day",),
    "hour": ("hour",),
    "time": ("time(utc)?",),
    "watts": ("acsystemoutputw?",),
}

_POWER = "(charger|charging|charge|evse|port|connector)?(max|maximum|rated|nominal|peak)?(power)?(output|rating)?"

STATIONS: Vocabulary = {
    "id": ("id", "(station|site)id", "station|(station|site)?name"),
    **_POSITION,
    "evses": tuple(
        f"(num|number|no|n)?(of)?{thing}s|{thing}(count|num)"
        for thing in ("evse", "(charger|(charge|charging)?point|stall)", "port", "(plug|connector|socket)")
    ),
    "kw": (f"{_POWER}(in)?kw|kw(max|per(port|charger|evse))", "(max|rated)?power"),
    "watts": (f"{_POWER}(in)?(w|watts)",),
    "cables": ("cables",),
    "grid_kw": ("gridkw",),
    "solar_kw": ("solarkw",),
    "charger": ("charger(id|type)",),
    "fuel": ("fueltypecode",),
    "status": ("statuscode",),
    "access": ("accesscode", "groupswithaccesscode"),
    "fast_ports": ("evdcfast(count|num)",),
    "level2_ports": ("evlevel2evsenum",),
    "plugs": ("plugs|(plug|connector)(types?)?",),
    "rate": ("rate",),
    "volts": ("volts",),
    "phases": ("phases",),
    "ocpp": ("ocpp(ids?)?",),
    "price_per_kwh": ("priceperkwh",),
    "session_fee": ("sessionfee",),
    "busy_share": ("busyshare",),
    "connections": ("connections",),
    "evse_id": ("evseu?id|(port|chargingpoint)id",),
    "position": (),
}

VEHICLES: Vocabulary = {
    **_POSITION,
    "soc": ("(initial|start)?soc",),
    "seats": ("seats",),
    "features": ("features",),
    "id": ("vehicle(id)?", "id|plate"),
}

SHIFTS: Vocabulary = {
    "vehicle": ("vehicle(id)?", "(car|cab|taxi)(id)?|plate"),
    "driver": ("driver(id)?", "drivername"),
    "date": ("(shift)?date",),
    "start": ("(shift)?start(time|at)?",),
    "end": ("(shift)?end(time|at)?",),
    "depot": ("depot(id)?",),
    "break_min": ("breakmin(utes|s)?",),
    "break_from": ("breakfrom",),
    "break_until": ("break(until|to)",),
}

DEPOTS: Vocabulary = {
    "id": ("id", "depot(id)?|name"),
    **_POSITION,
    "spaces": ("(parking)?spaces",),
    "station": ("station(id)?",),
}

PLACES: Vocabulary = {
    "id": (
        *("locationid", "zoneid", "communityarea", "areanumber?", "areanum1", r"geoid\d*", "(census)?tract"),
        *("id", "zone", "area"),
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


def ranked(header: Sequence[str], patterns: Sequence[str]) -> list[list[int]]:
    """Return the positions of the matching column names, in one list for each pattern that matches any."""
    names = [plain(name) for name in header]
    ranks = (
        [at for at, name in enumerate(names) if fits(name)] for fits in (re.compile(p).fullmatch for p in patterns)
    )
    return [rank for rank in ranks if rank]


def recognise(header: Sequence[str], vocabulary: Vocabulary) -> dict[str, int]:
    """The position of the likeliest column for each meaning that the header has, by name alone."""
    return {meaning: ranks[0][0] for meaning, patterns in vocabulary.items() if (ranks := ranked(header, patterns))}


@cache
def _any_name() -> re.Pattern[str]:
    vocabularies = TRIPS, PRICES, SOLAR, STATIONS, VEHICLES, PLACES, SHIFTS, DEPOTS, LOADS
    patterns = (p for words in vocabularies for patterns in words.values() for p in patterns)
    return re.compile("|".join([*patterns, ".{0,30}(price|[km]wh).{0,20}"]))
