"""The series of prices that the settings name."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from fogfleet.controller.city.daily import ByHour
from fogfleet.controller.city.settings import Settings
from fogfleet.readers.energy.prices import read_prices


def prices_of(settings: Settings, notify: Callable[[str], None]) -> list[float]:
    """Per kWh and in order of time: the whole of `energy.prices`, or else the tariff's day."""
    if settings.energy.prices is None:
        return list(ByHour(settings.energy.tariff, settings.timezone).values)
    prices = read_prices(Path(settings.energy.prices), settings)
    series = prices.of_one_node()
    for notice in prices.report.notices():
        notify(notice)
    return list(series.values[np.argsort(series.times, kind="stable")].tolist())
