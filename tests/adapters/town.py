"""A town on the equator with two zones, west and east, and the events that happen in it."""

import json
import time
from itertools import count
from pathlib import Path
from typing import Any

from fogfleet.adapters.hosting.host import HostConfig, ZoneHost
from fogfleet.adapters.protocol.batch import Batch, Output
from fogfleet.adapters.protocol.intake import Clock
from fogfleet.controller.policies import make_policy
from fogfleet.controller.zone.transitions import rides
from fogfleet.readers.inputs import load_city
from fogfleet.readers.settings import load_settings

WEST = {"lat": 0.012345, "lon": 0.004321}
EAST = {"lat": 0.012345, "lon": 0.195432}
STATIONS = "id,lat,lon,evses,kw\nwest,0.01,0.01,2,50\neast,0.01,0.19,2,50\n"

Message = dict[str, Any]

_numbers = count()


def write_town(folder: Path) -> Path:
    (folder / "stations.csv").write_text(STATIONS)
    (folder / "town.toml").write_text('stations.file = "stations.csv"\nzones.centres = [[0.0, 0.0], [0.0, 0.2]]\n')
    return folder / "town.toml"


def config(config: Path, *overrides: str, clock: Clock = Clock.WALL) -> HostConfig:
    city = load_city(load_settings(config, overrides), lambda text: None)
    return HostConfig(city, make_policy(city), clock)


class Hosted(ZoneHost):
    """A zone that commits each batch, to `records`."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.records: dict[str, bytes] = {}

    def handle(self, batch: Batch) -> Output:
        self.decide(batch)
        changes, output = self.prepare_commit()
        self.records = {key: value for key, value in (self.records | dict(changes)).items() if value is not None}
        return output


def break_on(name: str, monkeypatch: Any) -> None:
    """Make the controller itself raise on this request, after it has begun to change its records."""
    count_ride = rides.count

    def count(state, ride, *others):
        return 1 / 0 if ride.request == name else count_ride(state, ride, *others)

    monkeypatch.setattr(rides, "count", count)


def event(kind: str, **fields: Any) -> Message:
    return {"type": kind, "id": f"e{next(_numbers)}", "time": time.time()} | fields


def status(vehicle: str, at: Message = WEST, **fields: Any) -> Message:
    return event("vehicle_status", **({"vehicle": vehicle, "soc": 0.95, "state": "idle"} | at | fields))


def request(name: str, at: Message = WEST, **fields: Any) -> Message:
    return event("ride_request", **({"request": name, "pickup": at, "dropoff": at | {"lat": 0.02}} | fields))


def stale_request(name: str, at: Message = WEST) -> Message:
    """It is declined at once, whatever the fleet does, so its answer shows that a zone has read this far."""
    return request(name, at, time=time.time() - 3600)


def encode(message: Message | bytes) -> bytes:
    return message if isinstance(message, bytes) else json.dumps(message).encode()
