"""A utility's rate, from a record of OpenEI's Utility Rate Database (URDB)."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import UTC, date, datetime
from math import inf
from pathlib import Path
from typing import Annotated, Any, cast, get_args

import msgspec
from msgspec import Meta, Struct

from fogfleet.controller.city.rate import FREE, ONE_PERIOD, Rate, Schedule, Tier, Tiers, TierUnit
from fogfleet.errors import InputError
from fogfleet.readers.tables.documents import read_document
from fogfleet.readers.tables.source import sources
from fogfleet.readers.tables.wording import printable

_Money = Annotated[float, Meta(ge=-1e9, le=1e9)]
_Period = Annotated[int, Meta(ge=0)]
_YEAR = Meta(min_length=12, max_length=12)
_Hours = Annotated[list[Annotated[list[_Period], Meta(min_length=24, max_length=24)]], _YEAR]

_A_MONTH = {"$/month": 1.0, "$/day": 365 / 12, "$/year": 1 / 12}
_SPELLINGS = {
    "flatdemandunits": "flatdemandunit",
    "demandrateunits": "demandrateunit",
    "fixedmonthlycharge": "fixedchargefirstmeter",
    "minmonthlycharge": "mincharge",
}
_NOT_BILLED = {
    "coincidentratestructure": "demand at the grid's own peak",
    "demandreactivepowercharge": "reactive power",
    "demandreactpwrcharge": "reactive power",
    "demandratchetpercentage": "the older form of ratchet (demandratchetpercentage)",
    "fueladjustmentsmonthly": "monthly fuel adjustments",
    "annualmincharge": "a yearly minimum",
    "energyattrs": "the energy terms in words (energyattrs)",
    "demandattrs": "the demand terms in words (demandattrs)",
    "fixedattrs": "the fixed terms in words (fixedattrs)",
}


class _Tier(Struct):
    rate: _Money = 0.0
    adj: _Money = 0.0
    max: Annotated[float, Meta(ge=0)] = inf
    unit: str = ""


_Structure = list[Annotated[list[_Tier], Meta(min_length=1)]]


class _Record(Struct):
    name: str = ""
    energyratestructure: _Structure = []
    energyweekdayschedule: _Hours | None = None
    energyweekendschedule: _Hours | None = None
    flatdemandstructure: _Structure = []
    flatdemandmonths: Annotated[list[_Period], _YEAR] | None = None
    flatdemandunit: str = "kW"
    demandratestructure: _Structure = []
    demandweekdayschedule: _Hours | None = None
    demandweekendschedule: _Hours | None = None
    demandrateunit: str = "kW"
    demandunits: str = "kW"
    demandwindow: float = 15
    fixedchargefirstmeter: _Money = 0.0
    fixedchargeunits: str = "$/month"
    mincharge: _Money = 0.0
    minchargeunits: str = "$/month"
    lookbackpercent: Annotated[float, Meta(ge=0, le=100)] = 0.0
    lookbackrange: Annotated[int, Meta(ge=0, le=60)] = 0
    lookbackmonths: Annotated[list[bool | float], _YEAR] | None = None


def read_rate(path: Path, notify: Callable[[str], None]) -> Rate:
    """Read a URDB rate. `notify` is told of each term that is not billed."""
    fields = _fields(read_document(sources(path)[0], "rates"), path)
    try:
        record = msgspec.convert(fields, _Record, strict=False)
        rate = _rate(record, path.stem)
    except (msgspec.ValidationError, ValueError) as error:
        raise InputError(f"{path} is not a usable URDB rate: {printable(str(error).replace('$.', ''))}.") from None
    if left_out := list(dict.fromkeys(_not_billed(fields, record))):
        notify(f"{path}: not billed: {'; '.join(map(printable, left_out))}.")
    if (ended := _end_of(fields)) and ended < datetime.now(UTC).date():
        notify(f"{path}: this rate expired on {ended}. The utility may have a newer one.")
    if rate.ratchet_months and record.demandratestructure:
        notify(f"{path}: URDB does not say which charges a ratchet is on. As in SAM, it sets the timed ones too.")
    return rate


def _fields(document: Any, path: Path) -> dict[str, Any]:
    """Return the fields of the file's single rate, with names spelled as in the URDB API."""
    records = document.get("items", [document]) if isinstance(document, dict) else document
    if not (isinstance(records, list) and records and isinstance(records[0], dict)):
        raise InputError(f"{path} holds no URDB rate.")
    if len(records) > 1:
        raise InputError(f"{path} holds {len(records):,} rates. Keep the one that you pay.")
    fields = {}
    for key, value in records[0].items():
        name = re.sub("sched$", "schedule", re.sub("strux$", "structure", key.lower()))
        if name.endswith("structure") and isinstance(value, list):
            value = [next(iter(tiers.values()), None) if isinstance(tiers, dict) else tiers for tiers in value]
        if value not in (None, "", []):
            fields[_SPELLINGS.get(name, name)] = value
    return fields


def _end_of(fields: dict[str, Any]) -> date | None:
    """The API gives the last day in Unix seconds, and the bulk download as text or milliseconds under `$date`."""
    end = fields.get("enddate")
    end = end.get("$date") if isinstance(end, dict) else end
    with suppress(ValueError, OverflowError, OSError):
        if isinstance(end, float):
            return datetime.fromtimestamp(end / (1000 if end > 1e11 else 1), UTC).date()
        return date.fromisoformat(str(end)[:10])
    return None


def _rate(record: _Record, name: str) -> Rate:
    if not (record.energyratestructure or record.flatdemandstructure or record.demandratestructure):
        raise ValueError("it has no energyratestructure, flatdemandstructure or demandratestructure")
    energy, flat, timed = map(
        _tiers, (record.energyratestructure, record.flatdemandstructure, record.demandratestructure)
    )
    months = record.flatdemandmonths or [0] * 12
    if max(months) >= len(flat) or (len(flat) > 1 and not record.flatdemandmonths):
        raise ValueError("flatdemandmonths does not fit flatdemandstructure")
    limited = (tier for tiers in record.energyratestructure for tier in tiers[:-1])
    units = {tier.unit.lower() or "kwh" for tier in limited} or {"kwh"}
    if len(units) > 1 or not units <= set(get_args(TierUnit)):
        raise ValueError(f"its energy tiers are in {' and '.join(sorted(units))}, which can't be billed")
    share = record.lookbackpercent / (100 if record.lookbackpercent > 1 else 1)
    counted = record.lookbackmonths if any(record.lookbackmonths or ()) else None
    return Rate(
        printable(record.name or name),
        energy,
        _schedule("energy", record.energyweekdayschedule, record.energyweekendschedule, len(energy)),
        cast(TierUnit, units.pop()),
        tuple(flat[period] for period in months),
        timed,
        _schedule("demand", record.demandweekdayschedule, record.demandweekendschedule, len(timed)),
        _a_month(record.fixedchargefirstmeter, record.fixedchargeunits),
        0.0 if record.minchargeunits == "$/year" else _a_month(record.mincharge, record.minchargeunits),
        tuple(share * bool(counts) for counts in counted or [True] * 12),
        record.lookbackrange or (11 if share else 0),
    )


def _tiers(structure: _Structure) -> tuple[Tiers, ...]:
    return tuple(tuple(Tier(tier.rate + tier.adj, tier.max) for tier in tiers) for tiers in structure) or (FREE,)


def _schedule(kind: str, working: _Hours | None, weekend: _Hours | None, periods: int) -> Schedule:
    if periods == 1 and not (working and weekend):
        return ONE_PERIOD
    if not (working and weekend):
        raise ValueError(f"it has {periods} {kind} periods, but lacks {kind}weekdayschedule or {kind}weekendschedule")
    if (highest := max(map(max, working + weekend))) >= periods:
        raise ValueError(f"its {kind} schedule names period {highest}, and {kind}ratestructure ends at {periods - 1}")
    return tuple(tuple(map(tuple, days)) for days in (working, weekend))


def _a_month(charge: float, unit: str) -> float:
    if unit not in _A_MONTH:
        raise ValueError(f"a charge in {unit[:40]} can't be billed")
    return charge * _A_MONTH[unit]


def _not_billed(fields: dict[str, Any], record: _Record) -> Iterator[str]:
    for key, term in _NOT_BILLED.items():
        if (value := fields.get(key)) and (not isinstance(value, list) or any(value)):
            yield term
    if record.mincharge and record.minchargeunits == "$/year":
        yield "a yearly minimum"
    for unit in sorted({record.flatdemandunit, record.demandrateunit, record.demandunits} - {"kW", "kw"}):
        yield f"demand in {unit[:20]}, which is taken as kW for the month"
    if record.demandwindow != 15:
        yield f"a demand window of {record.demandwindow:g} minutes"
