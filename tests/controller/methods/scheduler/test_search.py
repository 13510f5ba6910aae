"""The search for the best schedule against brute force: every station, EVSE, stay, amount in each slot and region."""

from itertools import product
from math import ceil, inf
from random import Random

import numpy as np
import pytest

from fogfleet.controller.messages import PriceUpdate
from fogfleet.controller.methods.scheduler.search import BAND, NO_STOP, ONWARD, OUT_OF_SERVICE, STOP
from fogfleet.controller.state.stored.stops import Booking
from tests.town import Town, station

SLOTS, SLOT_S, PACK_KWH = 5, 300, 6


def crowded_ledger(random):
    """EVSEs give 2 kWh a slot, and all amounts are whole kWh, so brute force can try every one."""
    town = Town(
        f"scheduler.horizon_min={SLOTS * 5}", "scheduler.max_region_arrivals=2", "scheduler.max_out_of_service=9",
        stations=[station("a", evses=2, kw=24, cables=2, grid_kw=36), station("b", kw=24)],
    )  # fmt: skip
    for name, ahead in product("ab", range(SLOTS)):
        start = town.now + ahead * SLOT_S
        town.send(town.event(PriceUpdate, random.uniform(-0.1, 0.6), name, start, start + SLOT_S))
    ledger = town.zones[0]._state.ledger
    for _ in range(random.randrange(10)):
        slot, wh = ledger.slot + random.randrange(4), (random.choice([0, 1000, 2000]), 1000)
        booking = Booking(slot, 2, slot + 1, random.randrange(2), random.choice("ab"), random.randrange(2), slot, wh)
        if ledger.fits(booking):
            ledger.book(booking)
    return ledger, town.now


def brute_force(ledger, now, stops, onward, bands, cost_per_s, unused_price):
    def cost(row, ahead, amount=1, unit=1):
        if ahead >= SLOTS:
            return inf
        cell = ledger.cells[row, (ledger.slot + ahead) % SLOTS]
        return 0.0 if not amount else amount * cell["price"] if cell["used"] + amount * unit <= cell["limit"] else inf

    def room_kwh(rows, ahead):
        cells = ledger.cells[rows, (ledger.slot + ahead) % SLOTS]
        return min(cells["limit"] - cells["used"]) / 1000

    def ending(option, leave_s):
        last = max(0, ceil((leave_s + option["seconds"]) / SLOT_S) - 1)
        absent = range(last + 1) if leave_s + option["seconds"] else ()
        return option["value"] - cost(option["row"], last) - sum(cost(OUT_OF_SERVICE, ahead) for ahead in absent)

    best = max(ending(option, 0) for option in onward[0])
    for stop, options in zip(stops, onward[1:], strict=True):
        arrival, kwh = int(stop["arrival"] - now) // SLOT_S, int(stop["kwh"])
        for evse, plug, end in product(range(stop["evses"]), range(arrival, SLOTS), range(SLOTS + 1)):
            row = stop["site"] + 1 + 2 * evse
            if end <= plug or (plug > arrival and cost(row, plug - 1) < inf):
                continue  # A vehicle plugs in on arrival, or as soon as a cable comes free.
            fixed = stop["value"] - cost_per_s * end * SLOT_S - sum(cost(row, ahead) for ahead in range(plug, end))
            fixed -= bands["worth"][kwh : kwh + int(stop["used_kwh"])].sum()
            fixed += max(ending(option, end * SLOT_S) for option in options)
            room = sum(room_kwh([stop["site"], row + 1], ahead) for ahead in range(plug, end))
            for amounts in product(range(3), repeat=end - plug):
                if stop["least_kwh"] <= kwh + sum(amounts) <= PACK_KWH:
                    paid = unused_price * (room - sum(amounts)) + sum(
                        cost(row + 1, ahead, amount, 1000) + cost(stop["site"], ahead, amount, 1000)
                        for ahead, amount in enumerate(amounts, plug)
                    )
                    best = max(best, fixed + bands["worth"][kwh : kwh + sum(amounts)].sum() - paid)
    return best


def test_the_search_finds_the_best_of_all_schedules():
    stopped = straight = 0
    for seed in range(120):
        random = Random(seed)
        ledger, now = crowded_ledger(random)
        worths = sorted((random.uniform(0, 1.5) for _ in range(PACK_KWH)), reverse=True)
        bands = np.array([(kwh + 1, worth, 1.0) for kwh, worth in enumerate(worths)], BAND)
        stops = np.array(
            [
                (
                    ledger.site_rows[name],
                    evses,
                    seed % evses,
                    2000,
                    now + SLOT_S * random.randrange(2),
                    kwh,
                    least,
                    seed % 3,
                    -3 * random.random(),
                )
                for name, evses in (("a", 2), ("b", 1))
                for kwh, least in [(random.randrange(3), random.randint(3, 5))]
            ],
            STOP,
        )
        rows = [ledger.region_row(region) for region in range(2)]
        onward = np.array(
            [[(row, random.choice([0, 200, 500]), random.uniform(1, 2), 0) for row in rows] for _ in range(3)], ONWARD
        )
        costs = random.choice([0.0, 0.0005]), random.choice([0.0, 0.3])

        schedule = ledger.best_schedule(now, stops, onward, bands, *costs, inf)
        assert schedule.utility == pytest.approx(brute_force(ledger, now, stops, onward, bands, *costs), abs=1e-7)
        if schedule.stop == NO_STOP:
            straight += 1
        else:
            stopped += 1
            trip = ledger.slot, schedule.arrival_slot - ledger.slot + 1, schedule.arrival_slot, schedule.onward
            assert ledger.fits(Booking(*trip, "ab"[schedule.stop], schedule.evse, schedule.plug_slot, schedule.wh))
    assert min(stopped, straight) > 10


@pytest.mark.parametrize(("unused_price", "wh", "kwh"), [(0.0, (2000, 0, 2000), 4), (0.5, (2000,), 2)])
def test_power_flows_in_the_cheap_slots_of_a_stay_unless_an_idle_cable_costs_more(unused_price, wh, kwh):
    town = Town("scheduler.horizon_min=20", stations=[station(kw=24)])
    for ahead, price in enumerate([0.1, 1.5, 0.1, 1.5]):
        town.send(town.event(PriceUpdate, price, "s1", town.now + ahead * SLOT_S))
    ledger = town.zones[0]._state.ledger
    stops = np.array([(ledger.site_rows["s1"], 1, 0, 2000, town.now, 0, 1, 0, 0)], STOP)
    onward = np.array([[(ledger.region_row(0), 0, 1, 0)]] * 2, ONWARD)
    schedule = ledger.best_schedule(town.now, stops, onward, np.array([(10, 0.5, 1)], BAND), 0.0, unused_price, inf)
    assert (schedule.wh, schedule.kwh) == (wh, kwh)
