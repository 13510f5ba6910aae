"""Charging curves: how the power that a battery accepts falls as it fills."""

from math import inf

from fogfleet.controller.city.sites import Model, Station

_SHARES = (0.8, 0.6, 0.4, 0.2)
"""Shares of full power, in equal bands above the taper point. None is zero, so every target is reached."""

_BANDS = 25

TINY_KWH = 1e-7


def taper_band(kwh: float, battery_kwh: float, taper_above_soc: float) -> tuple[float, float]:
    """Return the share of a charger's power that the battery accepts, and the kWh up to which that holds."""
    taper_kwh = taper_above_soc * battery_kwh
    if taper_above_soc >= 1:
        return 1.0, inf
    if kwh < taper_kwh - TINY_KWH:
        return 1.0, taper_kwh
    band_kwh = (battery_kwh - taper_kwh) / len(_SHARES)
    band = min(int((kwh + TINY_KWH - taper_kwh) / band_kwh), len(_SHARES) - 1)
    return _SHARES[band], taper_kwh + (band + 1) * band_kwh


def curve_band(model: Model, station: Station, kwh: float) -> tuple[float, float]:
    """Return the accepted share of power and the kWh up to which it holds, from a vehicle model's curve."""
    band = min(int((kwh + TINY_KWH) / model.battery_kwh * _BANDS), _BANDS - 1)
    return model.kw(station, (band + 0.5) / _BANDS) / station.kw, (band + 1) / _BANDS * model.battery_kwh
