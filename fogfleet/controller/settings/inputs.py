"""Settings that name input files and say how to read them."""

from typing import Annotated

from msgspec import Meta

from fogfleet.controller.settings.section import HOURLY, Price, Section, Share

PATH_KEYS = ("replay.trips", "stations.file")
"""In a settings file, these are relative to that file."""

_CLEAR_DAY = (0.0,) * 6 + (0.05, 0.2, 0.4, 0.6, 0.75, 0.8, 0.8, 0.75, 0.6, 0.4, 0.2, 0.05) + (0.0,) * 6


class ReplaySettings(Section, frozen=True):
    trips: str | None = None
    warmup_min: Annotated[float, Meta(ge=0, le=1e6)] = 0
    spread: bool = True
    step_s: Annotated[int, Meta(ge=1, le=60)] = 1


class StationSettings(Section, frozen=True):
    file: str | None = None


class EnergySettings(Section, frozen=True):
    tariff: Price | Annotated[tuple[Price, ...], HOURLY] = 0.15
    solar_by_hour: Annotated[tuple[Share, ...], HOURLY] = _CLEAR_DAY
