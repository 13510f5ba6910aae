"""A network of regions, with its riders, trips and costs."""

from collections import Counter
from collections.abc import Sequence
from math import inf

from msgspec import Struct
from msgspec.structs import replace

from fogfleet.errors import InputError
from fogfleet.planning.parameters import require_count, require_length, require_numbers, require_shares

Matrix = tuple[tuple[float, ...], ...]

MOST_REGIONS = 200
MOST_UNITS = 200


class PriceModel(Struct, frozen=True):
    """Each period, `demand[i]` riders would leave region i, a share `routing[i][j]` of them for j.

    What they will pay is uniform up to `max_fare`. A vehicle costs `vehicle_cost` a period, and `battery_cost` more
    for each unit beyond `battery_units`. A unit of energy costs `energy_price`, infinite where there is no charger,
    and takes `charge_periods`. A trip takes `trip_periods` and `trip_units`: one figure for all, or one for each pair.
    """

    demand: tuple[float, ...]
    routing: Matrix
    energy_price: tuple[float, ...]
    battery_units: int
    vehicle_cost: float
    trip_periods: float | Matrix
    max_fare: float | tuple[float, ...]
    trip_units: float | Matrix = 1.0
    charge_periods: float = 1.0
    battery_cost: float = 0.0
    names: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        require_count("the length of demand", len(self.demand), MOST_REGIONS)
        require_count("battery_units", self.battery_units, MOST_UNITS)
        for name in ("routing", "energy_price", "trip_periods", "max_fare", "trip_units", "names"):
            self._require_one_a_region(name, getattr(self, name))
        for name in ("demand", "routing", "charge_periods", "battery_cost"):
            require_numbers(name, getattr(self, name))
        for name in ("vehicle_cost", "trip_periods", "max_fare", "trip_units"):
            require_numbers(name, getattr(self, name), positive=True)
        require_numbers("energy_price", [0 if price == inf else price for price in self.energy_price], signed=True)
        for region, shares in enumerate(self.routing):
            if self.demand[region] or any(shares):
                require_shares(f"routing[{region}]", shares)
        if twice := [name for name, count in Counter(self.names or ()).items() if count > 1]:
            raise InputError(f"names lists {twice[0]!r} twice")
        if self.battery_cost * self.battery_units >= self.vehicle_cost:
            raise InputError("battery_cost times battery_units must be less than the whole vehicle's cost")

    def with_battery(self, units: int) -> "PriceModel":
        """A vehicle's cost is affine in its battery (Assumption 2)."""
        cost = self.vehicle_cost + self.battery_cost * (units - self.battery_units)
        return replace(self, battery_units=units, vehicle_cost=cost)

    def name(self, region: int) -> str:
        return self.names[region] if self.names else str(region)

    def _require_one_a_region(self, name: str, values: object) -> None:
        if isinstance(values, Sequence) and not isinstance(values, str):
            require_length(name, values, len(self.demand), "regions")
            for region, row in enumerate(values):
                self._require_one_a_region(f"{name}[{region}]", row)
