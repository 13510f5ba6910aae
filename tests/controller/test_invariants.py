"""Whole replays through zones that are mistreated: the checker holds what shows outside, and these tests the rest."""

import os
from collections import Counter, defaultdict
from dataclasses import replace
from functools import partial
from random import Random
from typing import get_args

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fogfleet.controller.messages import (
    Action,
    Activity,
    DispatcherOverride,
    EvseStatus,
    GridLimit,
    PriceUpdate,
    RideCancelled,
    RideRequest,
    SolarUpdate,
    VehicleEvent,
    VehicleStatus,
)
from fogfleet.controller.policies import POLICIES, make_policy
from fogfleet.controller.state.mail import Mail
from fogfleet.controller.zone.machine import Zone
from fogfleet.readers.values.trips import WISHES, Start
from fogfleet.replay.fleet.injected_faults import Blackout, Refusal
from fogfleet.replay.run import replay
from tests.maps import busy_banks
from tests.town import MIDNIGHT, TWO_ZONES, busy_road, city, keep_changes, km, station

RIDES, HOURS = 50, 1


class MistreatedZones:
    """Repeats and delays events, repeats mail, and holds each zone equal to a twin that is often restored."""

    def __init__(self, city, seed):
        self.city, self.random, self.now = city, Random(seed), MIDNIGHT
        self.records = [{} for _ in range(city.zone_count)]
        self.zones = [self.restore(number) for number in range(city.zone_count)]
        self.twins = [self.restore(number) for number in range(city.zone_count)]
        self.delayed = []

    def restore(self, number):
        return Zone(
            self.city, number, make_policy(self.city), MIDNIGHT, self.records[number].items(), keeps_history=True
        )

    def exchange(self, events, now):
        self.now, inboxes = now, defaultdict(list)
        for number, sent in events.items():
            for event in sent:
                late = isinstance(event, VehicleEvent | RideRequest) and self.random.random() < 0.1
                self.delayed.append((now + late * self.random.uniform(1, 90), number, event))
                if self.random.random() < 0.1:
                    self.delayed.append((now + self.random.uniform(1, 600), self.random.choice(list(events)), event))
        for due, number, event in self.delayed:
            if due <= now:
                inboxes[number].append(event)
        self.delayed = [entry for entry in self.delayed if entry[0] > now]
        return self.deliver([(number, inboxes[number]) for number in range(len(self.zones))])

    def deliver(self, batches):
        outcomes = []
        for number, messages in batches:
            outcomes.append(self.handle(number, messages))
            for target, mail in outcomes[-1].mail:
                batches.append((target, [msgspec.json.encode(mail)] * self.random.choice([1, 1, 1, 2])))
            assert len(batches) < 5000, "mail is going round in circles"
        owned = Counter(key for records in self.records for key in records if key.startswith("vehicles/"))
        assert set(owned.values()) <= {1}
        return outcomes

    def handle(self, number, messages):
        def received():
            return [msgspec.json.decode(m, type=Mail) if isinstance(m, bytes) else m for m in messages]

        zone, twin = self.zones[number], self.twins[number]
        outcome = zone.handle(received(), self.now)
        assert outcome.policy_errors == []
        assert twin.handle(received(), self.now) == outcome
        keep_changes(twin, self.records[number])
        cells = zone._state.ledger.cells
        assert np.all((cells["used"] >= 0) & (cells["used"] <= cells["limit"]))
        if messages and self.random.random() < 0.05:
            self.twins[number] = self.restore(number)
        return outcome

    def take_all_offline(self):
        self.now += 1
        names = [f"v{number}" for number in range(self.city.settings.fleet.vehicles)]
        self.deliver([(0, [VehicleStatus("off", self.now, name, 0, 0, 0.5, "offline") for name in names])])


def with_wishes(scenario, seed):
    """Some rides are booked ahead, and some need one of the two vans."""
    random, trips = Random(seed), scenario.trips
    kinds = [(1, (), np.nan)] * 3 + [(6, (), np.nan), (1, ("ramp",), 900), (2, (), 1500), (1, (), 100)]
    wishes = np.array(random.choices(kinds, k=len(trips)), WISHES)
    wishes["pickup_at"] += trips.time
    vans = tuple(
        Start(*place, 0.8, 6, ("ramp",)) for place in zip(trips.pickup_lat[:2], trips.pickup_lon, strict=False)
    )
    starts = tuple(van._replace(lat=float(van.lat), lon=float(van.lon)) for van in vans)
    return replace(scenario, trips=replace(trips, wishes=wishes), starts=starts)


times = st.integers(0, 3600 * HOURS).map(lambda seconds: MIDNIGHT + seconds)
ids, stations = st.uuids().map(str), st.sampled_from(["s1", "s2"])
vehicles = st.integers(0, 7).map("v{}".format)
site_events = st.one_of(
    st.builds(EvseStatus, ids, times, stations, st.booleans(), st.sampled_from([0, 1, None])),
    st.builds(GridLimit, ids, times, stations, st.sampled_from([0.0, 30.0, 500.0])),
    st.builds(SolarUpdate, ids, times, stations, st.sampled_from([0.0, 40.0])),
    st.builds(PriceUpdate, ids, times, st.sampled_from([-0.1, 0.0, 2.0]), st.none() | stations),
)
mishaps = st.one_of(
    st.builds(Refusal, times, vehicles),
    st.builds(Blackout, times, vehicles, st.sampled_from([30, 400, 1500])),
    st.builds(RideCancelled, ids, times, st.integers(0, RIDES).map("r{}".format)),
    site_events,
)


@pytest.mark.parametrize(("world", "on_roads"), [("exact", False), ("rough", False), ("rough", True)])
@settings(max_examples=int(os.environ.get("REPLAYS", "36")))
@given(
    policy=st.just("default") | st.sampled_from(sorted(POLICIES)),
    zones=st.sampled_from([TWO_ZONES, "zones.count=1"]),
    cables=st.integers(1, 2),
    plans=st.sampled_from([0, 0.5, 1]),
    seed=st.integers(0, 10**6),
    mishaps=st.lists(mishaps, min_size=8, max_size=25),
)
def test_the_invariants_hold_whatever_happens(tmp_path, world, on_roads, policy, zones, cables, plans, seed, mishaps):
    sites = [station("s1", 2, evses=2, cables=cables, grid_kw=90), station("s2", 8, evses=2)]
    scenario = (partial(busy_banks, tmp_path) if on_roads else busy_road)(
        f"policy.name={policy}", zones, "fleet.battery_kwh=[10, 16]", "fleet.taper_above_soc=0.8",
        f"replay.world={world}", f"replay.plans={plans}",
        rides=RIDES, hours=HOURS, seed=seed, stations=sites, mishaps=mishaps,
    )  # fmt: skip
    scenario = with_wishes(scenario, seed) if seed % 2 else scenario
    mistreated = MistreatedZones(scenario.city, seed)
    result = replay(scenario, mistreated)

    assert result.violations == []
    assert result.summary.served > 0
    for number in range(8):
        assert sum(f"vehicles/v{number}" in records for records in mistreated.records) == 1
    mistreated.take_all_offline()
    assert not any(zone._state.ledger.cells["used"].any() for zone in mistreated.zones)


places = st.sampled_from([0, 2, 2, 5, 8, 8]).map(km)
activities = st.sampled_from(["idle", "idle", "charging", "charging", *get_args(Activity)])
unruly_reports = st.builds(
    lambda name, time, vehicle, at, *rest: VehicleStatus(name, time, vehicle, at.lat, at.lon, *rest),
    ids, times, vehicles, places, st.sampled_from([0, 0.08, 0.5, 1]), activities,
    st.sampled_from([None, ""]), st.sampled_from([None, "s1", "s2", "unknown"]),
)  # fmt: skip
rides = st.sampled_from("abcdef")
requests = st.builds(RideRequest, ids, times, rides, places, places, pickup_at=st.none() | times)
overrides = st.builds(
    DispatcherOverride, ids, times, st.just("desk"), st.sampled_from(get_args(Action)), vehicles, rides,
    st.none() | stations,
)  # fmt: skip


@settings(max_examples=40)
@given(
    policy=st.just("default") | st.sampled_from(sorted(POLICIES)),
    zones=st.sampled_from([TWO_ZONES, "zones.count=1"]),
    seed=st.integers(0, 10**6),
    reports=st.lists(unruly_reports, min_size=30, max_size=60),
    others=st.lists(requests | site_events, max_size=20),
    steps_in=st.lists(overrides, min_size=10, max_size=30),
)
def test_the_bookings_hold_among_vehicles_that_obey_no_command(policy, zones, seed, reports, others, steps_in):
    sites = [station("s1", 2, evses=2, cables=2, grid_kw=90), station("s2", 8, evses=2)]
    town = city(f"policy.name={policy}", zones, "fleet.vehicles=8", stations=sites)
    mistreated = MistreatedZones(town, seed)
    for event in sorted(reports + others + steps_in, key=lambda event: event.time):
        mistreated.exchange({0: [event]}, event.time)
    mistreated.take_all_offline()
    assert not any(zone._state.ledger.cells["used"].any() for zone in mistreated.zones)
