"""A vehicle that keeps every rule of docs/guides/connecting.md, on MQTT.

It needs only paho-mqtt, and pretends to drive. python examples/vehicle.py v7 --at 40.75 -73.99 --port 11883 [--plans]
"""

import json
import signal
import time
from argparse import ArgumentParser
from collections import deque
from collections.abc import Callable, Iterator
from itertools import repeat
from math import cos, hypot, radians
from queue import Empty, SimpleQueue
from typing import Any
from uuid import uuid4

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

Message = dict[str, Any]
Job = Iterator[str]
"""Yields the vehicle's state, once a step, until the job is done."""

STEP_S = 0.2
REPORT_S = 30
BOARDING_S = 2
KWH_PER_KM = 0.2
UNBOOKED_KW = 50
ON_THE_WAY_TO = {"pickup": "to_pickup", "dropoff": "on_trip", "charge": "to_charger"}


class Car:
    """The body. Put your own navigation, doors and charging here."""

    def __init__(self, lat: float, lon: float, soc: float, battery_kwh: float, speed_kmh: float) -> None:
        self.lat, self.lon, self.soc, self.battery_kwh, self.speed_kmh = lat, lon, soc, battery_kwh, speed_kmh

    def job(self, command: Message) -> Job:
        if command["type"] == "serve":
            yield from self.drive(command["pickup"], "to_pickup")
            yield from self.board(command.get("pickup_at", 0))
            yield "on_trip"
            yield from self.drive(command["dropoff"], "on_trip")
        elif command["type"] == "charge":
            yield from self.drive(command["at"], "to_charger")
            yield from self.charge(command)
        elif place := command.get("to") or command.get("at"):
            yield from self.drive(place, "moving")
        if command.get("ends_shift"):
            yield from repeat("offline")  # The driver signs off, until the program is started again.

    def go_to(self, stop: Message) -> Job:
        yield from self.drive(stop["at"], ON_THE_WAY_TO.get(stop["kind"], "moving"))

    def work_at(self, stop: Message) -> Job:
        if stop["kind"] == "pickup":
            yield from self.board(stop.get("not_before", 0))
        elif stop["kind"] == "charge":
            yield from self.charge(stop)

    def board(self, not_before: float) -> Job:
        while time.time() < not_before:
            yield "to_pickup"
        yield from ["to_pickup"] * round(BOARDING_S / STEP_S)

    def drive(self, place: Message, state: str) -> Job:
        while km := 111.2 * hypot(place["lat"] - self.lat, (place["lon"] - self.lon) * cos(radians(self.lat))):
            yield state
            share = min(1.0, self.speed_kmh * STEP_S / 3600 / km)
            self.lat = place["lat"] - (1 - share) * (place["lat"] - self.lat)
            self.lon = place["lon"] - (1 - share) * (place["lon"] - self.lon)
            self.soc = max(0.0, self.soc - share * km * KWH_PER_KM / self.battery_kwh)

    def charge(self, command: Message) -> Job:
        while time.time() < command.get("plug_at", 0):
            yield "queued"
        power = command.get("power") or [{"start": 0, "end": float("inf"), "kw": UNBOOKED_KW}]
        while self.soc < command["target_soc"] and (now := time.time()) < power[-1]["end"]:
            yield "charging"  # Also while the plan pauses, since it holds the cable.
            kw = sum(period["kw"] for period in power if period["start"] <= now < period["end"])
            self.soc = min(command["target_soc"], self.soc + kw * STEP_S / 3600 / self.battery_kwh)


class Driver:
    """The rules: which commands count, and when to report."""

    def __init__(self, name: str, car: Car, publish: Callable[[str, str], object]) -> None:
        self.name, self.car, self.publish = name, car, publish
        self.state, self.zone, self.reported_at = "idle", 0, 0.0
        self.command: Message = {}
        self.job: Job = iter(())
        self.heard: deque[str] = deque(maxlen=1000)

    def hear(self, command: Message) -> None:
        if command["id"] not in self.heard:
            self.heard.append(command["id"])
            self.zone = command.get("report_to", command["zone"])
            # A schedule with `ready_by` is for the charger of a parked vehicle, and asks nothing of a driver.
            if not any("ready_by" in part for part in (command, *command.get("stops", ()))):
                self.obey(command, expired=time.time() > command.get("expires", float("inf")))
            self.reported_at = 0.0  # So the next step reports, whatever has changed.

    def obey(self, command: Message, expired: bool) -> None:
        if command["type"] == "withdraw":
            if command["command"] == self.command.get("id") and self.state != "on_trip":
                self.command, self.job = {}, iter(())
        elif self.state == "on_trip" or expired or command["type"] not in ("serve", "charge", "move", "park"):
            self.send("command_refused", command=command["id"])
        else:
            self.command, self.job = command, self.car.job(command)

    def step(self) -> None:
        state = self.next_state()
        if state != self.state or time.time() >= self.reported_at + REPORT_S:
            self.report(state)

    def next_state(self) -> str:
        return next(self.job, "idle")

    def report(self, state: str) -> None:
        self.state, self.reported_at, car = state, time.time(), self.car
        self.send(
            "vehicle_status", lat=car.lat, lon=car.lon, soc=car.soc, state=state, battery_kwh=car.battery_kwh,
            command=self.command.get("id", ""), station=self.station(), plans=isinstance(self, PlanDriver),
        )  # fmt: skip

    def station(self) -> str | None:
        return self.command.get("station")

    def send(self, kind: str, **fields: object) -> None:
        event = {"type": kind, "id": uuid4().hex, "time": time.time(), "vehicle": self.name} | fields
        zone = self.command["zone"] if fields.get("state") == "to_pickup" else self.zone
        self.publish(f"fogfleet/events/{zone}/{self.name}", json.dumps(event))


class PlanDriver(Driver):
    """The rules for a vehicle that asks for plans. It gets no other command."""

    def __init__(self, name: str, car: Car, publish: Callable[[str, str], object]) -> None:
        super().__init__(name, car, publish)
        self.stops: list[Message] = []
        self.done: deque[str] = deque(maxlen=1000)

    def obey(self, command: Message, expired: bool) -> None:
        stops = [stop for stop in command.get("stops", ()) if stop["id"] not in self.done]
        if expired and any(stop["id"] not in [old["id"] for old in self.stops] for stop in stops):
            self.send("command_refused", command=command["id"])
            return
        # A plan that crossed a pickup may lack that rider's drop-off. Only a rider who shares waits for other stops.
        shared = [stop["id"] for stop in stops if stop.get("shared")]
        first = [stop for stop in self.on_board() if stop["id"] not in shared]
        stops = first + [stop for stop in stops if stop["id"] not in [each["id"] for each in first]]
        goes_on = stops and self.stops and stops[0]["id"] == self.stops[0]["id"] and stops[0]["kind"] != "charge"
        self.command, self.stops = command, stops
        self.job = self.job if goes_on else self.make_stops()

    def on_board(self) -> list[Message]:
        """The drop-offs of the riders who are in the vehicle."""
        awaited = [stop["request"] for stop in self.stops if stop["kind"] == "pickup"]
        return [stop for stop in self.stops if stop["kind"] == "dropoff" and stop["request"] not in awaited]

    def next_state(self) -> str:
        state = super().next_state()
        return "on_trip" if self.on_board() else state

    def make_stops(self) -> Job:
        while self.stops:
            stop = self.stops[0]
            yield from self.car.go_to(stop)
            self.send("stop_status", stop=stop["id"], state="arrived")
            yield from self.car.work_at(stop)
            self.done.append(self.stops.pop(0)["id"])
            self.send("stop_status", stop=stop["id"], state="done")
            if stop.get("ends_shift"):
                yield from repeat("offline")

    def station(self) -> str | None:
        return self.stops[0].get("station") if self.stops else None


def main() -> None:
    parser = ArgumentParser(usage=__doc__)
    parser.add_argument("name")
    parser.add_argument("--at", type=float, nargs=2, metavar=("LAT", "LON"), required=True)
    parser.add_argument("--soc", type=float, default=0.8)
    parser.add_argument("--battery-kwh", type=float, default=60)
    parser.add_argument("--speed-kmh", type=float, default=30)
    parser.add_argument("--plans", action="store_true", help="follow plans of stops, in place of single commands")
    parser.add_argument("--host", default="127.0.0.1")
    parser.add_argument("--port", type=int, default=1883)
    options = parser.parse_args()

    inbox: SimpleQueue[Message] = SimpleQueue()
    client = Client(CallbackAPIVersion.VERSION2, options.name, clean_session=False)
    client.on_connect = lambda *_: client.subscribe(f"fogfleet/commands/vehicle/{options.name}", qos=1)
    client.on_message = lambda _client, _data, message: inbox.put(json.loads(message.payload))
    client.connect(options.host, options.port)
    while not client.is_connected():  # Subscribe before the first report, which may be answered at once.
        client.loop()
    client.loop_start()

    car = Car(options.at[0], options.at[1], options.soc, options.battery_kwh, options.speed_kmh)
    kind = PlanDriver if options.plans else Driver
    driver = kind(options.name, car, lambda topic, text: client.publish(topic, text, qos=1))
    for stop in signal.SIGINT, signal.SIGTERM:  # A shell's background job starts with the first ignored.
        signal.signal(stop, signal.default_int_handler)
    try:
        while True:
            driver.step()
            try:
                driver.hear(command := inbox.get(timeout=STEP_S))
                print(json.dumps(command), flush=True)
            except Empty:
                pass
    except KeyboardInterrupt:
        driver.report("offline")
        client.disconnect()
        client.loop_stop()


if __name__ == "__main__":
    main()
