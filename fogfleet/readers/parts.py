"""The parts of a city or a scenario, what each depends on, and a loader that reuses those that are up to date.

A reader is shown only the settings that its part lists, and the defaults for all others. A setting that is missing
here therefore has no effect on the first load either, and cannot leave a reused part out of date.
"""

from collections.abc import Callable, Iterable, Mapping
from operator import attrgetter
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from msgspec.structs import replace

from fogfleet.controller.city.settings import Settings
from fogfleet.readers.values.trips import Trips

_Value = TypeVar("_Value")
_DEFAULTS = Settings()


class Part(NamedTuple):
    """One way to make a part of a scenario. Settings are given by their attribute paths, such as `replay.since`."""

    name: str
    sources: tuple[str, ...] = ()
    """The settings that give the part or name its file. They also replace a part that the user built."""
    options: tuple[str, ...] = ()
    """The settings that say how to read a source. They replace a user's part only while a source is set."""
    uses: tuple[str, ...] = ()
    """The other settings that the reader sees."""
    after: tuple[str, ...] = ()
    """The names of the parts that this one is made from."""


def _section(name: str, *, without: Iterable[str] = ()) -> tuple[str, ...]:
    """List a section's settings by exclusion, so that a new one counts from the start."""
    return tuple(f"{name}.{key}" for key in getattr(_DEFAULTS, name).__struct_fields__ if key not in without)


SELECTION = ("replay.since", "replay.until", "replay.sample")
_TRIP_FORMAT = (
    "encoding",
    *_section("replay", without=("trips", "since", "until", "sample", "vehicles", "warmup_min", "step_s", "world")),
)
_HISTORY = (*_TRIP_FORMAT, "timezone", "replay.warmup_min")
"""A history is read like the trips, and leaves out the trips that are scored."""
_TRAVEL = (*_section("travel"), "timezone")

TRIPS = Part("trips", ("replay.trips",), (*_TRIP_FORMAT, *SELECTION), ("seed", "timezone"))
DEMO_TRIPS = Part("trips", uses=("replay.trips", "replay.sample", "travel.roads", "seed", "timezone"))
MODELS = Part("models", ("fleet.models_file",), ("fleet.models",))
STARTS = Part("starts", ("replay.vehicles",), ("encoding",))
TRAVEL = Part("travel", ("travel.roads", "travel.history"), uses=_TRAVEL)
FITTED_TRAVEL = TRAVEL._replace(uses=(*_TRAVEL, *_HISTORY), after=("trips",))
STATIONS = Part(
    "stations",
    ("stations.file",),
    ("encoding", *_section("stations", without=("watts_per_amp",))),
    ("timezone",),
    after=("trips",),
)
DERIVED_STATIONS = Part("stations", uses=("stations.file", "fleet.kwh_per_km", *_TRAVEL), after=("trips", "travel"))
RATES = Part("rates", ("energy.rate",), after=("stations",))
TARIFF = Part(
    "tariff",
    ("energy.tariff", "energy.prices", "energy.rate"),
    uses=(*_section("energy", without=("solar", "solar_by_hour")), "encoding", "timezone", "scheduler.horizon_min"),
    after=("trips", "stations", "rates"),
)
SUNSHINE = Part("sunshine", ("energy.solar", "energy.solar_by_hour"), uses=("encoding", "timezone"))
DEMAND = Part(
    "demand", ("policy.history",), uses=(*_HISTORY, *_TRAVEL, "replay.sample"), after=("trips", "travel", "stations")
)
DEPOTS = Part("depots", ("depots.file",), ("encoding",))
ROSTER = Part("roster", ("shifts.file",), ("encoding", "shifts.date_order"), ("timezone",))
AREA = Part("area", ("service.area",))


class Previous(NamedTuple):
    """The parts of an existing scenario by name, and the settings that they are up to date with."""

    settings: Settings
    parts: Mapping[str, object]
    own: frozenset[str]
    """The names of the parts that the user built."""


class Loader:
    """Makes each part once, or takes it from the `previous` scenario if nothing that it depends on has changed."""

    def __init__(self, previous: Previous | None = None) -> None:
        self._previous = previous
        self._parts: dict[str, object] = {}

    def get(self, part: Part, settings: Settings, read: Callable[[Settings], _Value]) -> _Value:
        if part.name not in self._parts:
            if self._previous and self._is_up_to_date(part, settings, self._previous):
                self._parts[part.name] = self._previous.parts[part.name]
            else:
                self.put(part.name, read(_only(settings, (*part.sources, *part.options, *part.uses))))
        return cast(_Value, self._parts[part.name])

    def put(self, name: str, value: object) -> None:
        """Set a part. If the previous one is equal, that one stays, and so do the parts that were made from it."""
        before = self._previous.parts[name] if self._previous else value
        self._parts[name] = before if _equal(before, value) else value

    def changed(self, *names: str) -> bool:
        return self._previous is None or any(self._parts[name] is not self._previous.parts[name] for name in names)

    def keeps_own(self, part: Part, settings: Settings) -> bool:
        """Whether the user built this part, and the settings give nothing in its place."""
        if self._previous is None or part.name not in self._previous.own:
            return False
        has_source = any(_value(settings, key) is not None for key in part.sources)
        return not (has_source and differ(self._previous.settings, settings, *part.sources, *part.options))

    def _is_up_to_date(self, part: Part, settings: Settings, previous: Previous) -> bool:
        if part.name in previous.own:
            return self.keeps_own(part, settings)
        keys = *part.sources, *part.options, *part.uses
        return not (differ(previous.settings, settings, *keys) or self.changed(*part.after))


def differ(old: Settings, new: Settings, *keys: str) -> bool:
    """Whether any of these settings has changed."""
    return any(_value(old, key) != _value(new, key) for key in keys)


def _value(settings: Settings, key: str) -> object:
    value = attrgetter(key)(settings)
    # A settings file writes "no map" as empty text.
    return value or None if key == "travel.roads" else value


def _only(settings: Settings, keys: Iterable[str]) -> Settings:
    """Return the default settings, with the values of these keys taken from `settings`."""
    sections: dict[str, dict[str, Any]] = {"": {}}
    for key in keys:
        section, _, name = key.rpartition(".")
        sections.setdefault(section, {})[name] = attrgetter(key)(settings)
    general = sections.pop("")
    return replace(
        _DEFAULTS, **general, **{name: replace(getattr(_DEFAULTS, name), **own) for name, own in sections.items()}
    )


def _equal(old: object, new: object) -> bool:
    if old is new:
        return True
    if isinstance(old, Trips) and isinstance(new, Trips):
        return all(map(_equal_columns, vars(old).values(), vars(new).values()))
    # Arrays, as in a table of demand, have no single answer to `==`.
    return isinstance(new, list) and old == new


def _equal_columns(old: Any, new: Any) -> bool:
    if old is None or new is None:
        return old is new
    if old.dtype.names:
        return all(_equal_columns(old[name], new[name]) for name in old.dtype.names)
    return np.array_equal(old, new, equal_nan=old.dtype.kind == "f")
