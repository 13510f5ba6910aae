"""A charger: its settings, what it has said of itself, and the formats of charging profile to try on it."""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol, TypeVar

from msgspec.structs import asdict, replace

from fogfleet.adapters.ocpp.chargers.connector import Connector, ProfileFormat
from fogfleet.adapters.ocpp.chargers.makes import Make, make_of
from fogfleet.adapters.ocpp.chargers.meter import ChargerClock
from fogfleet.adapters.ocpp.chargers.timeline import Timeline
from fogfleet.controller.city.settings.chargers import ChargerSettings, ProfileKind, RateUnit

_Choice = TypeVar("_Choice")


class Abilities(NamedTuple):
    """What a charger says of its charging profiles. `None` and an empty set stand for what it does not say."""

    units: frozenset[RateUnit] = frozenset()
    stack_level: int | None = None
    most_periods: int | None = None


class Commands(Protocol):
    """What a site can ask of a connected charger. It is `ready` once the charger has been asked for its abilities."""

    ready: bool
    version: str

    def can_limit_session(self, connector: Connector) -> bool: ...

    async def set_limit(self, connector: Connector, limit: Timeline, for_session: bool) -> bool: ...

    async def clear_limit(self, connector: Connector, for_session: bool) -> bool: ...

    async def clear_higher_levels(self, connector: Connector, for_session: bool) -> bool: ...

    async def request_meter_values(self, connector: Connector) -> None: ...

    async def read_limit_kw(self, connector: Connector) -> float | None: ...

    async def start_session(self, connector: Connector) -> bool: ...

    async def stop_session(self, transaction: str) -> bool: ...


@dataclass(eq=False)
class Charger:
    """`on_change` has the sites of its connectors look at them again. All that is learned outlasts a reconnection."""

    id: str
    settings: ChargerSettings
    on_change: Callable[[], object]
    connectors: dict[int, Connector] = field(default_factory=dict)
    link: Commands | None = None
    description: str = ""
    """Its vendor and model, once it has sent a boot notification."""
    firmware: str = ""
    abilities: Abilities = field(default_factory=Abilities)
    required_id_tag: str | None = None
    asked_for_measurands: bool = False
    has_rebooted: bool = False
    faulted: bool = False
    plugs: dict[int, dict[int, str]] = field(default_factory=dict)
    """On 2.0.1, the status of each EVSE's connectors."""
    left_at: float = field(default_factory=lambda: time.time())
    clock: ChargerClock = field(default_factory=ChargerClock)

    @property
    def make(self) -> Make:
        return make_of(self.description)

    def formats(self, connector: Connector, for_session: bool) -> list[ProfileFormat]:
        """The formats to try, the likeliest first. What the settings name is the only choice."""
        own, make, reported = self.settings, self.make, self.abilities.stack_level or 0
        levels = _choices(own.stack_level, make.stack_level, reported, max(0, reported - 1), 0)
        kinds: list[ProfileKind] = _choices(own.profile_kind, make.profile_kind, "Absolute", "Relative")
        units: list[RateUnit] = _choices(own.unit, make.unit, self._likeliest_unit(connector), "A", "W")
        if connector.remedy % 3 == 1:
            units.reverse()
        elif connector.remedy % 3 == 2:
            kinds.reverse()
        accepted = connector.formats.get(for_session) or connector.formats.get(not for_session)
        if accepted and not connector.failure:  # One rejection may only mean that a session has just ended.
            units, kinds = [accepted.unit], [accepted.kind]
        every = (ProfileFormat(level, unit, kind) for kind in kinds for unit in units for level in levels)
        return _choices(None, accepted, *every)

    def most_periods(self, kind: ProfileKind) -> int:
        """Chargers differ in when a relative schedule begins, so it gets one period, which is sent again to change."""
        return 1 if kind == "Relative" else max(1, self.abilities.most_periods or 24)

    def _likeliest_unit(self, connector: Connector) -> RateUnit:
        """AC chargers work in amps. One that takes both is sent watts only while its volts and phases are unknown."""
        units, electrics = self.abilities.units, connector.electrics
        if len(units) == 1:
            return next(iter(units))
        return "A" if electrics.is_ac and (electrics.known or not units) else "W"


def settings_for(charger: str, tables: Iterable[ChargerSettings]) -> ChargerSettings:
    """The settings of all `[[chargers]]` tables that name or match this charger."""
    matching = (table for table in tables if table.matches(charger))
    given = {key: value for table in matching for key, value in asdict(table).items() if value is not None}
    return replace(ChargerSettings(charger), **given | {"id": charger})


def _choices(fixed: _Choice | None, *preferred: _Choice | None) -> list[_Choice]:
    return [fixed] if fixed is not None else [choice for choice in dict.fromkeys(preferred) if choice is not None]
