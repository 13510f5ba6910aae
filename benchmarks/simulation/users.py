"""Vehicles and riders' apps that use the HTTP API as the manual says, retries included."""

import asyncio
from dataclasses import dataclass
from math import hypot
from random import Random
from typing import Any

from benchmarks.simulation.audit import ENDED, Audit
from benchmarks.simulation.clock import now
from benchmarks.simulation.deployment import Deployment, Process
from fogfleet.controller.geo import KM_PER_DEGREE, Point

SPEED_KMH = 70
SIZE_KM = 2.0
_POLL_S, _REPORT_S, _KERB_S = 4.0, 30.0, 60.0

_Place = dict[str, float]


def _place(random: Random) -> _Place:
    return {"lat": random.uniform(0, SIZE_KM) / KM_PER_DEGREE, "lon": random.uniform(0, SIZE_KM) / KM_PER_DEGREE}


@dataclass
class Town:
    """What the users share."""

    deployment: Deployment
    audit: Audit
    random: Random
    picked_up: set[str]

    async def call(self, *request: Any, api: Process | None = None) -> tuple[int, Any]:
        """Call any of the API's processes, as a load balancer would."""
        status, body = await (api or self.random.choice(self.deployment.apis)).call(*request)
        if status == 500:
            self.audit.fail(f"{request[0]} {request[1]} gave a 500")
        return status, body

    async def insist(self, *request: Any, api: Process | None = None) -> tuple[int, Any]:
        """Repeat a call after a 503 or no answer."""
        while (answer := await self.call(*request, api=api))[0] in (0, 503):
            api = None
            await asyncio.sleep(self.random.uniform(1, 5))
        return answer


class Vehicle:
    def __init__(self, town: Town, name: str) -> None:
        self._town, self._path = town, f"/v1/vehicles/{name}"
        self._at, self._state = _place(town.random), "idle"
        self._job: dict[str, Any] | None = None
        self._last_job, self._seen = "", set[str]()
        self._report_at = self._there_at = 0.0

    async def run(self) -> None:
        moved_at = now()
        while True:
            self._drive(now() - moved_at)
            moved_at = now()
            if now() >= self._report_at:
                await self._report()
            status, known = await self._town.call("GET", self._path)
            if status == 200:
                await self._follow(known)
            await asyncio.sleep(_POLL_S)

    async def _report(self) -> None:
        report = self._at | {"soc": 0.9, "state": self._state, "command": self._last_job, "time": now()}
        if (await self._town.call("PUT", f"{self._path}/status", report))[0] == 204:
            self._report_at = now() + _REPORT_S

    async def _follow(self, known: dict[str, Any]) -> None:
        command = known["command"]
        if command and command["id"] not in self._seen and now() <= command["expires"]:
            self._seen.add(command["id"])
            if self._state == "on_trip":
                await self._town.call("POST", f"{self._path}/refusal", {"command": command["id"]})
                self._report_at = 0.0
            else:
                self._job, self._last_job, self._there_at = command, command["id"], 0.0
                self._become({"serve": "to_pickup", "move": "moving"}.get(command["type"], "idle"))
        elif self._job and self._state != "on_trip" and not command and known["last_command"] == self._job:
            self._last_job = ""
            self._become("idle")

    def _drive(self, seconds: float) -> None:
        if not self._job:
            return
        goal = self._job[{"to_pickup": "pickup", "on_trip": "dropoff", "moving": "to"}[self._state]]
        left_km = KM_PER_DEGREE * hypot(goal["lat"] - self._at["lat"], goal["lon"] - self._at["lon"])
        if (km := SPEED_KMH * seconds / 3600) < left_km:
            self._at = {axis: value + (goal[axis] - value) * km / left_km for axis, value in self._at.items()}
            return
        self._at = goal
        if self._state != "to_pickup":
            self._become("idle")
        elif now() >= self._job.get("pickup_at", 0.0):
            self._pick_up(self._job["request"])

    def _pick_up(self, ride: str) -> None:
        self._there_at = self._there_at or now()
        if ride not in self._town.picked_up:
            self._town.picked_up.add(ride)
            self._become("on_trip")
        elif now() > self._there_at + _KERB_S:
            self._become("idle")

    def _become(self, state: str) -> None:
        self._state, self._report_at = state, 0.0
        self._job = None if state == "idle" else self._job


class Rider:
    """An app that books one ride under one idempotency key, and follows it to its end."""

    def __init__(self, town: Town, key: str) -> None:
        self._town, self._key, random = town, key, town.random
        self._trip: dict[str, Any] = {"pickup": _place(random), "dropoff": _place(random)}
        if random.random() < 0.1:
            self._trip["pickup_at"] = now() + random.uniform(60, 200)
        self.ride: str | None = None

    async def run(self) -> None:
        random, apis = self._town.random, self._town.deployment.apis
        trips = [self._trip]
        if random.random() < 0.2:  # A double tap, perhaps after the pin was moved.
            trips.append(self._trip | {"pickup": _place(random)} if random.random() < 0.5 else self._trip)
        answers = await asyncio.gather(*(self._book(trip, apis[n % len(apis)]) for n, trip in enumerate(trips)))
        if not any(answers):
            self._town.audit.fail(f"every booking with key {self._key} was refused")
            return
        if all(answers) and trips[0] != trips[-1] and self.ride not in self._town.audit.forgotten:
            self._town.audit.fail(f"ride {self.ride} was accepted with two different pickups")
        self._trip = trips[answers.index(True)]
        if random.random() < 0.2:
            await asyncio.sleep(random.uniform(0, 20))
            await self._cancel()
        await self._follow()

    async def book_again(self) -> None:
        """Repeat the call long after the ride. It may give the old ride or make a new one, but it has to end."""
        if self.ride:
            self._town.audit.start_afresh(self.ride)
            self._town.picked_up.discard(self.ride)
            status, _ = await self._town.insist("POST", "/v1/rides", self._trip, self._key)
            if status == 201:
                await self._follow()

    async def _book(self, trip: dict[str, Any], api: Process) -> bool:
        status, ride = await self._town.insist("POST", "/v1/rides", trip, self._key, api=api)
        if status == 201:
            self.ride = ride["id"]
            zone = self._town.deployment.config.city.zone_of(Point(**trip["pickup"]))
            self._town.audit.acknowledge(ride["id"], zone, max(now(), trip.get("pickup_at", 0.0)))
        return status == 201

    async def _cancel(self) -> None:
        status, _ = await self._town.insist("DELETE", f"/v1/rides/{self.ride}")
        if status == 404 and self.ride not in self._town.audit.forgotten:
            self._town.audit.fail(f"ride {self.ride} was acknowledged, and cancelling it gave a 404")
        elif status == 200:
            self._town.picked_up.add(self.ride)

    async def _follow(self) -> None:
        audit = self._town.audit
        while True:
            status, ride = await self._town.insist("GET", f"/v1/rides/{self.ride}")
            if status == 200 and ride["state"] in ENDED:
                return
            if status == 404 and (self.ride in audit.forgotten or audit.rides[self.ride].outcome):
                return
            await asyncio.sleep(20)
