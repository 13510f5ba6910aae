"""How a battery's intake falls as it fills."""

from math import inf

from fogfleet.controller.city.sites import Model, Station

_SHARES = (0.8, 0.6, 0.4, 0.2)
"""Of full power, in equal bands from the taper point to full. The last is not zero, so every target is reached."""

_BANDS = 25

TINY_KWH = 1e-7


def intake(kwh: float, battery_kwh: float, taper_above_soc: float) -> tuple[float, float]:
    """The share of a charger's power that the battery takes, and the energy up to which it does."""
    taper_kwh = taper_above_soc * battery_kwh
    if taper_above_soc >= 1:
        return 1.0, inf
    if kwh < taper_kwh - TINY_KWH:
        return 1.0, taper_kwh
    band_kwh = (battery_kwh - taper_kwh) / len(_SHARES)
    band = min(int((kwh + TINY_KWH - taper_kwh) / band_kwh), len(_SHARES) - 1)
    return _SHARES[band], taper_kwh + (band + 1) * band_kwh


def on_curve(model: Model, station: Station, kwh: float) -> tuple[float, float]:
    """The same for a model, whose curve is followed in bands."""
    band = min(int((kwh + TINY_KWH) / model.battery_kwh * _BANDS), _BANDS - 1)
    return model.kw(station, (band + 0.5) / _BANDS) / station.kw, (band + 1) / _BANDS * model.battery_kwh
