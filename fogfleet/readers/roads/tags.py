"""What OpenStreetMap's tags mean for a car that is hired: where it may drive, which way, and how fast."""

import re
from collections.abc import Mapping
from statistics import fmean
from typing import NamedTuple

_CLASSES = {
    # The rank, from the largest roads, and the limit in km/h where none is tagged.
    "motorway": (0, 100), "motorway_link": (0, 50), "trunk": (1, 70), "trunk_link": (1, 45),
    "primary": (2, 50), "primary_link": (2, 35), "secondary": (3, 50), "secondary_link": (3, 30),
    "tertiary": (4, 40), "tertiary_link": (4, 30), "unclassified": (5, 35), "residential": (5, 30), "road": (5, 30),
    "living_street": (6, 12), "service": (6, 18),
}  # fmt: skip
RANKS = 7
_SHARE_OF_LIMIT = 0.8
_ACCESS_KEYS = ("motorcar", "motor_vehicle", "vehicle", "access")
"""The most specific first."""
_OPEN = frozenset(
    ["", "yes", "permissive", "designated", "destination", "public", "discouraged", "unknown", "hov",
     *_ACCESS_KEYS[:-1]]
)  # fmt: skip
"""Any other value of an access tag names who else may pass, and so closes the way."""
_CAR = {"maxheight": 2.0, "maxwidth": 1.9, "maxlength": 4.8, "maxweight": 2.0}
"""A car's size in metres, and its weight in tonnes."""
_MEASURE = re.compile(r"""(\d+(?:[.,]\d+)?)\s*(m|t|kg|lbs|st|ft|')?\s*(?:(\d+(?:\.\d+)?)\s*(?:"|in))?""")
_METRIC = {None: 1.0, "m": 1.0, "t": 1.0, "kg": 0.001, "lbs": 0.000454, "st": 0.907, "ft": 0.3048, "'": 0.3048}
_MOST_KMH = {
    "smoothness": {"intermediate": 80, "bad": 40, "very_bad": 20, "horrible": 10, "very_horrible": 5, "impassable": 0},
    "tracktype": {"grade1": 60, "grade2": 40, "grade3": 30, "grade4": 25, "grade5": 20},
    "surface": {
        "paving_stones": 60, "unpaved": 40, "gravel": 40, "dirt": 40, "ground": 40, "grass": 40, "sett": 40,
        "pebblestone": 40, "cobblestone": 30, "unhewn_cobblestone": 30, "clay": 30, "earth": 20, "sand": 20, "mud": 10,
    },
}  # fmt: skip
"""The speed that a poor road allows."""
_CRAWLING = frozenset(["parking_aisle", "driveway", "drive-through"])
_CRAWLING_KMH = 6.0
_PASSABLE = frozenset(
    ["no", "entrance", "gate", "lift_gate", "toll_booth", "border_control", "cattle_grid", "sally_port", "arch",
     "height_restrictor", "kerb"]
)  # fmt: skip
_FASTEST_KMH = 130
_WORDS_KMH = {
    # The first that a limit's text contains counts.
    "wls:nsl_restricted": 32, "nsl_restricted": 48, "nsl_single": 96, "nsl_dual": 112, "gb:motorway": 112,
    "gb:urban": 48, "bru:urban": 30, "ru:urban": 60, "by:urban": 60,
    "de:rural": 100, "at:rural": 100, "vlg:rural": 70, "fr:rural": 80,
    "nl:rural": 80, "ch:rural": 80, "dk:rural": 80, "no:rural": 80, "bicycle_road": 30, "cyclestreet": 30,
    "living_street": 12, "walk": 7, "urban": 50, "rural": 90, "nsl": 95, "national": 95, "trunk": 100, "motorway": 120,
    "none": _FASTEST_KMH,
}  # fmt: skip
_MOST_BY_LAW_KMH = (_FASTEST_KMH, 112, 100, 90, 70, 35, 18)
"""By rank. A limit in words is the country's general one, which says nothing of what a small road allows."""
_NUMBER = re.compile(r"(\d+(?:\.\d+)?)\s*(mph|knots)?")
_KMH = {"": 1.0, "mph": 1.609344, "knots": 1.852}
_UNSET = ("no", "false", "0", "")

Tags = Mapping[str, str]


class Rules(NamedTuple):
    """How a car may use a way. A closed direction has speed 0, and `kerb` says whether riders may get in or out."""

    forward_kmh: float
    backward_kmh: float
    kerb: bool
    rank: int


def rules_of(tags: Tags) -> Rules | None:
    """Return a way's rules, or `None` if it is not a road or is closed to cars."""
    kind = tags.get("highway", "")
    if kind not in _CLASSES or tags.get("area") == "yes" or tags.get("service") == "emergency_access":
        return None
    implied = kind == "motorway" or tags.get("junction") in ("roundabout", "circular")
    oneway = _first(tags, [f"oneway:{key}" for key in _ACCESS_KEYS[:-1]]) or tags.get("oneway", "yes" * implied)
    is_impassable = tags.get("impassable") == "yes" or tags.get("status") == "impassable"
    if oneway == "reversible" or is_impassable or tags.get("hov") == "designated" or _is_too_tight(tags):
        return None
    forward = _speed_kmh(tags, kind, "forward") * (oneway not in ("-1", "reverse"))
    backward = _speed_kmh(tags, kind, "backward") * (oneway not in ("yes", "true", "1"))
    aloft_or_below = tags.get("bridge", "") not in _UNSET or tags.get("tunnel", "") not in (*_UNSET, "building_passage")
    kerb = not (aloft_or_below or kind.startswith("motorway") or tags.get("motorroad") == "yes")
    return Rules(forward, backward, kerb, _CLASSES[kind][0]) if forward or backward else None


def blocks(tags: Tags) -> bool:
    """Whether a node with these tags stops a car."""
    if "barrier" not in tags:
        return False
    if tags.get("locked") == "yes" or (tags["barrier"], tags.get("kerb")) == ("kerb", "raised") or _is_too_tight(tags):
        return True
    if access := _first(tags, _ACCESS_KEYS):
        return _is_closed(access)
    return tags["barrier"] not in _PASSABLE and tags.get("bollard") != "rising"


def restriction_of(tags: Tags) -> str | None:
    """`no` or `only`, for a turn restriction that binds a car at all times."""
    if tags.get("type", "restriction").partition(":")[2] not in ("", *_ACCESS_KEYS):
        return None
    excepted = {*tags.get("except", "").replace(" ", "").split(";")}
    if not (excepted.isdisjoint(_ACCESS_KEYS) and tags.keys().isdisjoint(["hour_on", "day_on", "time"])):
        return None
    rule = _first(tags, [*(f"restriction:{key}" for key in _ACCESS_KEYS[:-1]), "restriction"])
    kind = rule.partition("_")[0]
    return kind if kind in ("no", "only") and not rule.endswith("_on_red") else None


def limit_kmh(text: str) -> float | None:
    """Parse a speed limit such as `50`, `25 mph`, `30;50` or `DE:urban`. A list gives its mean."""
    text = text.lower()
    usual_unit = "mph" if re.match("(gb|uk)[-:]", text) else ""
    if numbers := [kmh for value, unit in _NUMBER.findall(text) if (kmh := float(value) * _KMH[unit or usual_unit])]:
        return min(max(3.0, fmean(numbers)), _FASTEST_KMH)
    return next((kmh for word, kmh in _WORDS_KMH.items() if word in text), None)


def _speed_kmh(tags: Tags, kind: str, direction: str) -> float:
    if _is_closed(_first(tags, [name for key in _ACCESS_KEYS for name in (f"{key}:{direction}", key)])):
        return 0.0
    if tags.get("service") in _CRAWLING:
        return _CRAWLING_KMH
    rank, usual_kmh = _CLASSES[kind]
    keys = [name for key in ("maxspeed:motorcar", "maxspeed") for name in (f"{key}:{direction}", key)]
    kmh = limit_kmh(text := _first(tags, keys)) or usual_kmh
    if not _NUMBER.search(text):
        kmh = min(kmh, _MOST_BY_LAW_KMH[rank])
    kmh = min(kmh, usual_kmh if rank == RANKS - 1 else kmh, limit_kmh(tags.get("maxspeed:advisory", "")) or kmh)
    return min(_SHARE_OF_LIMIT * kmh, *(most.get(tags.get(key, ""), kmh) for key, most in _MOST_KMH.items()))


def _is_closed(access: str) -> bool:
    return _OPEN.isdisjoint(access.lower().replace(" ", "").split(";"))


def _is_too_tight(tags: Tags) -> bool:
    for key, own in _CAR.items():
        for text in tags.get(key), tags.get(f"{key}:physical"):
            if text and (found := _MEASURE.fullmatch(text)):
                limit = float(found[1].replace(",", ".")) * _METRIC[found[2]] + 0.0254 * float(found[3] or 0)
                if 0 < limit < own:
                    return True
    return False


def _first(tags: Tags, keys: list[str] | tuple[str, ...]) -> str:
    return next((tags[key] for key in keys if key in tags), "")
