"""What vehicles and batteries cost. The defaults are those of Paparella et al. (2022, Table 1)."""

from typing import Annotated

from msgspec import Meta

from fogfleet.controller.city.settings.section import Money, Section
from fogfleet.controller.geo import Latitude, Longitude
from fogfleet.controller.messages import Pack


class DesignSettings(Section, frozen=True):
    depot: tuple[Latitude, Longitude] | None = None
    vehicle_price: Money = 21_000
    battery_price_per_kwh: Money = 200
    lifetime_days: Annotated[float, Meta(ge=1, le=36_500)] = 1095
    energy_price_per_kwh: Money = 0.207
    base_kwh_per_km: Annotated[float, Meta(gt=0, le=10)] = 0.125
    battery_share_per_km: Annotated[float, Meta(ge=0, le=1)] = 0.003
    max_battery_kwh: Pack = 200

    def kwh_per_km(self, battery_kwh: float) -> float:
        """A heavier battery takes more energy to carry (eq. 17)."""
        return self.base_kwh_per_km + self.battery_share_per_km * battery_kwh

    def cost_per_km(self, battery_kwh: float) -> float:
        return self.energy_price_per_kwh * self.kwh_per_km(battery_kwh)

    def cost_per_day(self, battery_kwh: float) -> float:
        """A vehicle and its battery, written off over their lifetime (eq. 3)."""
        return self.vehicle_price / self.lifetime_days + self.battery_cost_per_day(battery_kwh)

    def battery_cost_per_day(self, battery_kwh: float) -> float:
        return self.battery_price_per_kwh * battery_kwh / self.lifetime_days


_Yearly = Annotated[float, Meta(ge=0, le=1e10)]


class CostSettings(Section, frozen=True):
    """What it costs to have a fleet, whether or not it drives. A vehicle's cost includes its battery."""

    vehicle_per_year: _Yearly = 0
    driver_per_hour: Money = 0
    port_per_year: _Yearly = 0
    site_per_year: _Yearly = 0

    @property
    def are_given(self) -> bool:
        return bool(self.vehicle_per_year or self.driver_per_hour or self.port_per_year or self.site_per_year)
