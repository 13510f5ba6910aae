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
_CLOSED = frozenset(
    ["no", "private", "agricultural", "forestry", "emergency", "psv", "bus", "military", "delivery", "customers",
     "permit"]
)  # fmt: skip
_CRAWLING = frozenset(["parking_aisle", "driveway", "drive-through"])
_CRAWLING_KMH = 6.0
_PASSABLE = frozenset(
    ["no", "entrance", "gate", "lift_gate", "toll_booth", "border_control", "cattle_grid", "sally_port", "arch",
     "height_restrictor", "kerb"]
)  # fmt: skip
_WORDS_KMH = {"none": 130, "motorway": 120, "rural": 90, "nsl": 95, "urban": 50, "living_street": 12, "walk": 7}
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
    if oneway == "reversible" or tags.get("impassable") == "yes":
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
    if tags.get("locked") == "yes":
        return True
    if access := _first(tags, _ACCESS_KEYS):
        return _is_closed(access)
    return tags["barrier"] not in _PASSABLE and tags.get("bollard") != "rising"


def restriction_of(tags: Tags) -> str | None:
    """`no` or `only`, for a turn restriction that binds a car at all times."""
    excepted = {*tags.get("except", "").replace(" ", "").split(";")}
    if not (excepted.isdisjoint(_ACCESS_KEYS) and tags.keys().isdisjoint(["hour_on", "day_on", "time"])):
        return None
    rule = _first(tags, [*(f"restriction:{key}" for key in _ACCESS_KEYS[:-1]), "restriction"])
    kind = rule.partition("_")[0]
    return kind if kind in ("no", "only") and not rule.endswith("_on_red") else None


def limit_kmh(text: str) -> float | None:
    """Parse a speed limit such as `50`, `25 mph`, `30;50` or `DE:urban`. A list gives its mean."""
    if numbers := [kmh for value, unit in _NUMBER.findall(text) if (kmh := float(value) * _KMH[unit])]:
        return min(max(3.0, fmean(numbers)), _WORDS_KMH["none"])
    return next((kmh for word, kmh in _WORDS_KMH.items() if word in text.lower()), None)


def _speed_kmh(tags: Tags, kind: str, direction: str) -> float:
    if _is_closed(_first(tags, [name for key in _ACCESS_KEYS for name in (f"{key}:{direction}", key)])):
        return 0.0
    if tags.get("service") in _CRAWLING:
        return _CRAWLING_KMH
    rank, usual_kmh = _CLASSES[kind]
    kmh = limit_kmh(_first(tags, [f"maxspeed:{direction}", "maxspeed"])) or usual_kmh
    return _SHARE_OF_LIMIT * (min(kmh, usual_kmh) if rank == RANKS - 1 else kmh)


def _is_closed(access: str) -> bool:
    return _CLOSED.issuperset(access.replace(" ", "").split(";"))


def _first(tags: Tags, keys: list[str] | tuple[str, ...]) -> str:
    return next((tags[key] for key in keys if key in tags), "")
