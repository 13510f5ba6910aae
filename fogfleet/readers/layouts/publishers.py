"""The known layouts of particular publishers. To support another, add an entry here."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

from fogfleet.controller.city.settings.inputs import DateOrder
from fogfleet.readers.layouts.names import plain
from fogfleet.readers.layouts.units import PER_MWH, PriceUnit
from fogfleet.readers.tables.report import Kind


class Connectors(NamedTuple):
    """Columns that repeat for each connector, or each kind of connector.

    The group in the pattern `power` is its number or kind, which takes the place of `{}` in the names of its other
    columns.
    """

    power: str
    number: str = ""
    kind: str = ""
    status: str = ""


@dataclass(frozen=True)
class Publisher:
    """One publisher's file conventions.

    Its files are recognised by having a column for each word of `signature`. Those words and the values of `columns`
    are patterns, as in `names`.
    """

    name: str = ""
    signature: str = ""
    columns: Mapping[str, str] = field(default_factory=dict)
    """Patterns, by meaning, for columns whose names are unclear or ambiguous."""
    timezone: str | None = None
    date_order: DateOrder | None = None
    price_unit: PriceUnit | None = None
    ends_short_intervals: bool = False
    """Intervals shorter than an hour are stamped with their end."""
    holds: bool = False
    """A price holds until the next, however much later that comes."""
    has_pickup_times: bool = True
    """A trip's start is when the rider got in, and not when they were ready to leave."""
    connectors: Connectors | None = None
    has_row_per_charger: bool = False
    """The rows with a station's id are its chargers, though these have no ids of their own."""


_PUBLISHERS: dict[Kind, tuple[Publisher, ...]] = {
    "trips": (
        Publisher(
            "New York's TLC",
            "[tl]pep.*|medallion|pulocationid|storeand(fwdflag|forward)",
            {"trip_miles": "tripdistance", "trip_seconds": "triptime"},
        ),
        Publisher("Chicago", "tripstarttimestamp", date_order="month-first"),
        Publisher(
            "Washington, DC",
            "origindatetimetr",
            {"pickup_time": "origindatetimetr", "trip_miles": "mileage"},
            date_order="month-first",
        ),
        Publisher("San Francisco", "vehicleplacardnumber", {"trip_duration": "faretimemilliseconds"}),
        Publisher(
            "Mobility Data Specification",
            "tripid starttime startlocationlat|route",
            {
                "trip_seconds": "(trip)?duration",
                "trip_metres": "(trip)?distance",
                "fare_cents": "actualcost",
                "track": "route",
            },
        ),
        Publisher(
            "MATSim",
            "fromlinkid fromx",
            {"request_time": "submissiontime", "trip_seconds": "invehicletraveltime"}
            | {"trip_metres": "traveldistancem", "fare": "fareforleg"},
            has_pickup_times=False,
        ),
        Publisher(
            "MATSim's trips",
            "deptime travtime startx",
            {"request_time": "deptime", "trip_duration": "travtime", "trip_metres": "traveleddistance"},
            has_pickup_times=False,
        ),
        Publisher("RideAustin", "startedon completedon distancetravelled", {"trip_metres": "distancetravelled"}),
        Publisher("fogfleet", "requesttime pickupat pickedupat droppedoffat", {"pickup_time": "pickedupat"}),
    ),
    "prices": (
        Publisher(
            "NYISO", "lbmp.*", {"price_per_mwh": "lbmp.*"}, "America/New_York", "month-first", ends_short_intervals=True
        ),
        Publisher("CAISO", "lmptype", {"price_per_mwh": "mw|prc|value"}, "America/Los_Angeles"),
        Publisher(
            "PJM",
            "totallmp(da|rt)",
            {"price_per_mwh": "totallmp(da|rt)", "node": "pnodename"},
            date_order="month-first",
        ),
        Publisher(
            "ERCOT",
            "settlementpointprice hourending|deliveryhour",
            {"price_per_mwh": "settlementpointprice", "node": "settlementpoint(name)?", "time_ending": "deliveryhour"},
            "America/Chicago",
            "month-first",
        ),
        Publisher("ENTSO-E", "mtu.*", {"price_per_mwh": "dayaheadprice.*"}, date_order="day-first"),
        Publisher(
            "SMARD",
            "datum(von)?|date|startdate .*mwh(original|berechnete|calculated).*",
            {"time": "datumvon|anfang"},
            "Europe/Berlin",
        ),
        Publisher(
            "Energinet",
            "(hour|time)dk",
            {"time": "(hour|time)dk", "price_per_mwh": "(spot|dayahead)pricedkk"},
            "Europe/Copenhagen",
        ),
        Publisher("Nord Pool", "deliverystartcet", {}, "Europe/Oslo", "day-first", price_unit=PER_MWH),
        Publisher("Octopus Energy", "valueincvat", {"cents_per_kwh": "valueincvat"}, "Europe/London"),
        Publisher(
            "AEMO", "settlementdate rrp", {"time_ending": "settlementdate", "price_per_mwh": "rrp"}, "Etc/GMT-10"
        ),
        Publisher("OMIE", "preciodelmercado.*", {"price": "preciodelmercado.*"}, "Europe/Madrid", "day-first"),
        Publisher("HIVE", "chargerid pricekwh", holds=True),
    ),
    "solar": (Publisher("PVGIS", "time p", {"watts": "p"}, "UTC"),),
    "stations": (
        Publisher("Open Charge Map", "addressinfolatitude", {"status": "statustypeid", "access": "usagetypeid"}),
        Publisher("OCPI", "evses coordinateslatitude", {"connections": "evses"}),
        Publisher(
            "The AFDC's charging units",
            "evdcfastcount ev.+poweroutputkw",
            connectors=Connectors("ev(.+)poweroutputkw", number="ev{}connectorcount", kind="{}"),
            has_row_per_charger=True,
        ),
        Publisher(
            "Germany's Bundesnetzagentur",
            "anzahlladepunkte breitengrad",
            {"id": "ladeeinrichtungsid", "evses": "anzahlladepunkte", "status": "status"}
            | {"grid_kw": "nennleistungladeeinrichtung.*|anschlussleistung.*"},
            connectors=Connectors(r"(?:nennleistungstecker|p)(\d+)(?:kw)?"),
        ),
        Publisher(
            "France's IRVE",
            "idstationitinerance|idstation puissancenominale|puissmax",
            {"id": "idstationitinerance|idstation", "evse_id": "idpdcitinerance|idpdc", "evses": "nbrepdc"}
            | {"kw": "puissancenominale|puissmax", "access": "conditionacces", "position": "coordonneesxy"}
            | {"lat": "consolidatedlatitude|ylatitude", "lon": "consolidatedlongitude|xlongitude"},
            has_row_per_charger=True,
        ),
        Publisher(
            "Britain's National Chargepoint Registry",
            "chargedeviceid connector1ratedoutputkw",
            {"id": "chargedeviceid", "status": "chargedevicestatus"},
            connectors=Connectors(r"connector(\d+)ratedoutputkw", kind="connector{}type", status="connector{}status"),
        ),
        Publisher(
            "OpenStreetMap",
            "socket.+output|chargingstationoutput",
            {"evses": "capacity", "access": "access", "for_cars": "motorcar"},
            connectors=Connectors("(socket.+|chargingstation)output", number="{}", kind="{}"),
        ),
    ),
}


def publisher_of(header: Sequence[str], kind: Kind) -> Publisher:
    """Return the publisher whose signature the header matches, or a nameless default."""
    names = [plain(name) for name in header]
    for publisher in _PUBLISHERS.get(kind, ()):
        if all(any(map(re.compile(word).fullmatch, names)) for word in publisher.signature.split()):
            return publisher
    return Publisher()


def is_a_publishers_name(name: str) -> bool:
    return _any_name().fullmatch(plain(name)) is not None


@cache
def _any_name() -> re.Pattern[str]:
    return re.compile("|".join(pattern for each in _PUBLISHERS["stations"] for pattern in each.columns.values()))
