"""Every setting, with its range and default. A replay derives those that are left as `None` from its trips."""

from typing import Annotated

from msgspec import Meta

from fogfleet.controller.city.settings.chargers import ChargerSettings
from fogfleet.controller.city.settings.control import (
    ClassSettings,
    DispatchSettings,
    FareSettings,
    FleetSettings,
    PolicySettings,
    PoolingSettings,
    SchedulerSettings,
    TravelSettings,
    ZoneSettings,
)
from fogfleet.controller.city.settings.design import CostSettings, DesignSettings
from fogfleet.controller.city.settings.inputs import (
    DepotSettings,
    EnergySettings,
    ReplaySettings,
    ServiceSettings,
    ShiftSettings,
    StationSettings,
    check_timezone,
)
from fogfleet.controller.city.settings.records import HistorySettings, JournalSettings, WebhookSettings
from fogfleet.controller.city.settings.rough import RoughSettings
from fogfleet.controller.city.settings.section import Section


class Settings(Section, frozen=True):
    """All settings, in the sections of the TOML file."""

    seed: Annotated[int, Meta(ge=0)] = 1
    timezone: str = "UTC"
    replay: ReplaySettings = ReplaySettings()
    fleet: FleetSettings = FleetSettings()
    travel: TravelSettings = TravelSettings()
    dispatch: DispatchSettings = DispatchSettings()
    stations: StationSettings = StationSettings()
    energy: EnergySettings = EnergySettings()
    fares: FareSettings = FareSettings()
    zones: ZoneSettings = ZoneSettings()
    policy: PolicySettings = PolicySettings()
    scheduler: SchedulerSettings = SchedulerSettings()
    classes: ClassSettings = ClassSettings()
    design: DesignSettings = DesignSettings()
    rough: RoughSettings = RoughSettings()
    service: ServiceSettings = ServiceSettings()
    encoding: str | None = None
    chargers: tuple[ChargerSettings, ...] = ()
    history: HistorySettings = HistorySettings()
    journal: JournalSettings = JournalSettings()
    webhooks: Annotated[tuple[WebhookSettings, ...], Meta(max_length=16)] = ()
    shifts: ShiftSettings = ShiftSettings()
    depots: DepotSettings = DepotSettings()
    pooling: PoolingSettings = PoolingSettings()
    costs: CostSettings = CostSettings()

    def __post_init__(self) -> None:
        check_timezone(self.timezone)
        try:
            b"text".decode(self.encoding or "utf-8", errors="replace")
        except (LookupError, ValueError):
            raise ValueError(
                f"encoding {self.encoding!r} is not known; use a name such as cp1251 or shift_jis"
            ) from None
