"""Vehicle models, in the layout of Chargeprice's Open EV Data."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import msgspec
from msgspec import Meta, Struct

from fogfleet.controller.city.sites import AC_PLUGS, DC_PLUGS, Model
from fogfleet.controller.messages import Id, Pack
from fogfleet.errors import InputError, suggest
from fogfleet.readers.tables.documents import read_document
from fogfleet.readers.tables.source import sources
from fogfleet.readers.tables.wording import listed, printable

_Kw = Annotated[float, Meta(ge=0, le=5000)]
_LIKELY_KWH_PER_KM = 0.03, 1.0
_HEAVY_PACK_KWH = 200
"""A larger pack means a bus or a lorry, for which high consumption is plausible."""


class _Corner(Struct):
    percentage: Annotated[float, Meta(ge=0, le=100)]
    power: _Kw


class _Charger(Struct):
    ports: list[str]
    max_power: Annotated[float, Meta(gt=0, le=5000)]
    power_per_charging_point: dict[float, _Kw] | None = None
    charging_curve: list[_Corner] | None = None


class _Consumption(Struct):
    average_consumption: Annotated[float, Meta(gt=0, le=1000)]
    """kWh for 100 km."""


class _Record(Struct):
    id: Id
    usable_battery_size: Pack
    energy_consumption: _Consumption
    ac_charger: _Charger | None = None
    dc_charger: _Charger | None = None


def read_models(path: Path, wanted: Sequence[str]) -> list[Model]:
    """Read the `wanted` models, each named by id or by brand, model and variant. Other records are not validated."""
    document = read_document(sources(path)[0], "vehicle models")
    items = document.get("data", [document]) if isinstance(document, dict) else document
    if isinstance(items, list) and all(isinstance(item, dict) and "models" in item for item in items):
        items = [model for brand in items for model in _models_of(brand)]
    elif items == [document]:
        items = None
    if not (isinstance(items, list) and items and all(isinstance(item, dict) for item in items)):
        raise InputError(f"{path} holds no list of vehicle models (fleet.models_file).")
    names = [
        printable(" ".join(str(item[key]) for key in ("brand", "model", "variant") if item.get(key))) for item in items
    ]
    if not wanted:
        raise InputError(
            f"fleet.models must say which models of {path} the fleet has, by id or name: {listed(names, 5)}."
        )
    models = []
    for name in wanted:
        found = [
            item
            for item, own in zip(items, names, strict=True)
            if name == item.get("id") or name.casefold() == own.casefold()
        ]
        if not found:
            raise InputError(f"{path} has no model {name} (fleet.models). {suggest(name, names)}")
        if len(found) > 1:
            raise InputError(
                f"{path} has several {name}. Give one's id: {listed([str(item.get('id')) for item in found])}."
            )
        models.append(_model(found[0], f"{path}, model {name}"))
    return models


def _models_of(brand: dict[str, Any]) -> list[Any]:
    """Open EV Data also comes as a file for each brand."""
    models = brand["models"] if isinstance(brand["models"], list) else []
    return [{"brand": brand.get("brand_name")} | model if isinstance(model, dict) else model for model in models]


def _model(item: dict[str, Any], place: str) -> Model:
    try:
        record = msgspec.convert(item, _Record, strict=False, str_keys=True)
    except msgspec.ValidationError as error:
        raise InputError(f"{place}: {printable(str(error).replace('$.', ''))}.") from None
    kwh_per_km, (least, most) = record.energy_consumption.average_consumption / 100, _LIKELY_KWH_PER_KM
    if kwh_per_km < least or (kwh_per_km > most and record.usable_battery_size < _HEAVY_PACK_KWH):
        raise InputError(f"{place}: an average_consumption of {100 * kwh_per_km:g} kWh for 100 km can't be right.")
    ac, dc = record.ac_charger, record.dc_charger
    plugs = [port for port in (ac.ports if ac else ()) if port in AC_PLUGS] + [
        port for port in (dc.ports if dc else ()) if port in DC_PLUGS
    ]
    if not plugs:
        raise InputError(f"{place} has none of the plugs {', '.join(AC_PLUGS + DC_PLUGS)}.")
    return Model(
        record.id,
        record.usable_battery_size,
        kwh_per_km,
        tuple(plugs),
        _ac_kw(ac) if ac else (),
        _curve(dc) if dc else (),
    )


def _ac_kw(ac: _Charger) -> tuple[tuple[float, float], ...]:
    by_point = ac.power_per_charging_point or {0.0: ac.max_power}
    return tuple(sorted((point, min(kw, ac.max_power)) for point, kw in by_point.items() if kw))


def _curve(dc: _Charger) -> tuple[tuple[float, float], ...]:
    corners = sorted(dc.charging_curve or [_Corner(0, dc.max_power)], key=lambda corner: corner.percentage)
    return tuple((corner.percentage / 100, min(corner.power, dc.max_power)) for corner in corners)
