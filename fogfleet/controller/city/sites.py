"""Charging sites, and the vehicle models that plug in to them."""

from msgspec import Struct

from fogfleet.controller.geo import Point

AC_PLUGS, DC_PLUGS = ("type1", "type2"), ("ccs", "chademo", "tesla_ccs", "tesla_suc", "nacs", "gbt")
MOST_AC_KW = 22
_LEAST_KW = 1.0
"""A curve may end at zero, and a full pack must still be reached."""


class Station(Struct, frozen=True, omit_defaults=True):
    """A charging site. Each of its `evses` gives `kw`, shared by its `cables`."""

    id: str
    at: Point
    evses: int
    kw: float
    cables: int = 1
    grid_kw: float | None = None
    solar_kw: float = 0.0
    plugs: tuple[str, ...] = ()
    """The plug types at every EVSE. If empty, any DC plug fits above 22 kW, and any AC plug otherwise."""
    rate: str | None = None
    """The file of its own utility rate."""
    ocpp: tuple[str, ...] = ()
    """The charger behind each cable, EVSE by EVSE, as `CHARGER` or `CHARGER:CONNECTOR`."""
    volts: float | None = None
    """The voltage between a phase and neutral, or across a single-phase supply."""
    phases: int | None = None
    price_per_kwh: float | None = None
    """The price at a public charger, in place of the tariff and the utility's rate."""
    session_fee: float = 0.0
    busy_share: float = 0.0
    """The share of the time for which other customers hold each EVSE. Such a station takes no bookings."""

    @property
    def connectors(self) -> list[tuple[str, int]]:
        """The charger and its connector's number, for each cable."""
        return [(name, int(number or 1)) for name, _, number in (entry.partition(":") for entry in self.ocpp)]


class Model(Struct, frozen=True):
    """A vehicle model and its charging behaviour.

    `ac_kw` pairs an AC charger's rating with the power drawn from it. `curve` pairs a state of charge with DC power.
    """

    id: str
    battery_kwh: float
    kwh_per_km: float
    plugs: tuple[str, ...]
    ac_kw: tuple[tuple[float, float], ...] = ()
    curve: tuple[tuple[float, float], ...] = ()

    def fits(self, station: Station) -> bool:
        return self._uses(station, DC_PLUGS) or self._uses(station, AC_PLUGS)

    def kw(self, station: Station, soc: float) -> float:
        """Return the power that the model draws at a station, when it does not share the EVSE."""
        if self._uses(station, DC_PLUGS):
            return min(station.kw, max(_LEAST_KW, self._on_curve(soc)))
        if not self._uses(station, AC_PLUGS):
            return 0.0
        return min(
            station.kw, next((kw for point, kw in reversed(self.ac_kw) if point <= 1.05 * station.kw), station.kw)
        )

    def kw_between(self, station: Station, low_soc: float, high_soc: float) -> tuple[float, float]:
        """Return the lowest and the highest charging power between two states of charge."""
        corners = (soc for soc, _ in self.curve if low_soc < soc < high_soc)
        powers = [self.kw(station, soc) for soc in (low_soc, *corners, high_soc)]
        return min(powers), max(powers)

    def _uses(self, station: Station, kind: tuple[str, ...]) -> bool:
        offered = station.plugs or (DC_PLUGS if station.kw > MOST_AC_KW else AC_PLUGS)
        return any(plug in kind and plug in offered for plug in self.plugs)

    def _on_curve(self, soc: float) -> float:
        before = self.curve[0]
        for corner in self.curve:
            if soc <= corner[0]:
                share = (soc - before[0]) / (corner[0] - before[0]) if corner[0] > before[0] else 1.0
                return before[1] + share * (corner[1] - before[1])
            before = corner
        return before[1]
