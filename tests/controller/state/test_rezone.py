"""Zones that are stopped in the middle of a replay, and go on with other borders or from a backup."""

from collections import Counter
from copy import deepcopy

import pytest
from msgspec.structs import replace

from fogfleet import City, InputError, Zone, make_policy
from fogfleet.adapters.state_admin.operations import rezoned
from fogfleet.controller.geo import KM_PER_DEGREE
from fogfleet.controller.policies.default.forecast import Forecast
from fogfleet.controller.state.mail import Handoff
from fogfleet.controller.state.rezone import reconcile_backup, share_out
from fogfleet.controller.state.stored.store import Store
from fogfleet.replay.run import replay
from tests.town import MIDNIGHT, TWO_ZONES, Town, busy_road, city, keep_changes


def with_zones(town, *at_km):
    zones = replace(town.settings.zones, count=None, centres=tuple((0.0, km / KM_PER_DEGREE) for km in at_km))
    return City(replace(town.settings, zones=zones), list(town.stations.values()))


class GrowingZones:
    """Mail takes a step to arrive, so that some is on its way whenever the zones change."""

    def __init__(self, town, changes):
        self.city, self.changes, self.mail = town, changes, []
        self.records = [{} for _ in range(town.zone_count)]
        self.start()
        self.kept = Counter()

    def start(self):
        self.zones = [
            Zone(self.city, n, make_policy(self.city), MIDNIGHT, r.items()) for n, r in enumerate(self.records)
        ]

    def fleet(self):
        vehicles = [vehicle for zone in self.zones for vehicle in zone._state.store.vehicles.values()]
        return sorted((v.id, v.state, v.ride and v.ride.request, v.visit and v.booking) for v in vehicles)

    def exchange(self, events, now):
        due = self.changes and now >= MIDNIGHT + 60 * self.changes[0][0] and (self.mail or len(self.zones) == 1)
        if due and (self.kept["bookings"] or any(row[3] for row in self.fleet())):
            before, self.city = self.fleet(), with_zones(self.city, *self.changes.pop(0)[1])
            self.records = [store.records() for store in share_out([Store(r.items()) for r in self.records], self.city)]
            self.start()
            assert self.fleet() == before
            self.kept.update(rides=sum(bool(row[2]) for row in before), bookings=sum(bool(row[3]) for row in before))
        mail, self.mail, outcomes = self.mail, [], []
        for number, zone in enumerate(self.zones):
            outcomes.append(zone.handle([*(m for to, m in mail if to == number), *events.get(number, ())], now))
            keep_changes(zone, self.records[number])
            self.mail += deepcopy(outcomes[-1].mail)
        in_the_mail = [m.vehicle.id for _, m in self.mail if isinstance(m, Handoff)]
        assert set(Counter([row[0] for row in self.fleet()] + in_the_mail).values()) <= {1}
        return outcomes


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("zones", ["zones.count=1", TWO_ZONES])
def test_zones_are_added_and_moved_with_rides_and_bookings_under_way(zones, seed):
    scenario = busy_road(zones, hours=2, seed=seed)
    growing = GrowingZones(scenario.city, [(40, (1, 9)), (60, (9, 1, 5)), (90, (2, 4, 6, 8))])
    result = replay(scenario, growing)
    assert (growing.changes, len(growing.fleet()) >= 7) == ([], True)
    assert min(growing.kept.values()) > 0
    # The checker follows ownership by hand-offs alone. `exchange` holds that here.
    assert [violation for violation in result.violations if violation.rule != "one_owner"] == []
    assert result.summary.served >= 0.9 * replay(scenario).summary.served


def test_the_forecast_follows_its_regions_and_a_request_is_still_known_when_it_comes_again():
    town = Town()
    town.report("v", 9)
    for minute in range(31):
        town.request(f"west{minute}", at=1), town.request(f"east{minute}", at=9), town.request(f"far{minute}", at=10)
        town.wait(1)
    town.records = rezoned(town.records, city(TWO_ZONES))
    town.restart(TWO_ZONES)
    tomorrow = [60 * zone.view.use(Forecast).rates(MIDNIGHT + 86_400).requests for zone in town.zones]
    assert tomorrow == pytest.approx([1, 2], rel=0.05)
    told = len(town.updates)
    assert (town.request("east0", at=9), len(town.updates)) == (None, told)


def test_zones_are_not_taken_away():
    town = Town(TWO_ZONES)
    town.wait(0.1)
    with pytest.raises(InputError, match="has 2 zones and the settings 1"):
        share_out([Store(records.items()) for records in town.records.values()], city())


def test_a_backup_that_caught_a_vehicle_twice_leaves_one_owner_and_later_mail_counts_for_nothing():
    town = Town(TWO_ZONES)
    town.report("v", 1)
    west_before = dict(town.records[0])
    town.report("v", 9)
    backup = [Store(west_before.items()), Store(town.records[1].items())]
    town.report("v", 1), town.report("later", 9), town.report("later", 1)
    lost_history = [(zone, mail) for zone, mail in deepcopy(town.mail) if isinstance(mail, Handoff)]
    assert sum("v" in store.vehicles for store in backup) == 2

    reconcile_backup(backup, town.city, town.now)
    town.records = {zone: store.records() for zone, store in enumerate(backup)}
    town.restart(TWO_ZONES)
    for zone, mail in lost_history:
        town.send(mail, zone=zone)
    assert (town.owners("v"), town.owners("later")) == ([1], [])
    for at, zone in (1, 0), (9, 1):
        town.report("v", at), town.report("later", at)
        assert town.owners("v") == town.owners("later") == [zone]
