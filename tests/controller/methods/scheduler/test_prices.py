from itertools import product
from math import inf, isfinite
from random import Random

import pytest

from fogfleet.controller.messages import EvseStatus, GridLimit, PriceUpdate
from fogfleet.controller.methods.scheduler.prices import dual_price, resource_count
from fogfleet.controller.state.stored.stops import Booking
from tests.town import Town, station

PSI = 215


def test_psi_of_the_case_study():
    assert resource_count(evses=80, regions=46, sites=8) == PSI


def test_cable_prices_follow_eq_19():
    prices = [dual_price(used, 4, 0, 0.0, 0.01, 25.0, PSI) for used in range(5)]
    assert prices == pytest.approx([2.32558e-5, 7.48831e-4, 0.0241121, 0.776404, 25], rel=1e-5)


def test_site_prices_follow_eq_23():
    prices = [dual_price(used, 356, 100, 0.12, 0.2, 5.0, PSI) for used in (0, 50, 100, 228, 356)]
    assert prices == pytest.approx([4.65116e-4, 7.47087e-3, 0.123242, 0.245788, 5], rel=1e-5)


@pytest.mark.parametrize(("solar", "cost"), list(product([0, 40, 100], [-0.5, 0.0, 0.12, 9.0])))
def test_prices_are_finite_and_never_fall_with_use_whatever_the_grid_costs(solar, cost):
    prices = [dual_price(used, 100, solar, cost, 0.01, 5.0, PSI) for used in range(101)]
    assert all(map(isfinite, prices))
    assert prices == sorted(prices)


def test_what_has_a_limit_of_zero_cannot_be_bought():
    assert dual_price(0, 0, 0, 0.1, 0.01, 5.0, PSI) == inf


def test_incremental_prices_equal_a_recomputation():
    random = Random(5)
    town = Town("scheduler.horizon_min=60", stations=[station("a", evses=2, cables=2, grid_kw=90), station("b")])
    ledger, held, booked = town.zones[0]._state.ledger, [], 0
    events = [(PriceUpdate, -0.05, "a"), (PriceUpdate, 0.4), (GridLimit, "a", 100.0), (EvseStatus, "b", True)]
    for _ in range(400):
        slot, action = ledger.slot, random.random()
        wh = tuple(random.choice([0, 1000, 2500]) for _ in range(random.randint(1, 4)))
        booking = Booking(
            slot, 6, slot + 5, random.randrange(3), random.choice("ab"), random.randrange(2), slot + 1, wh
        )
        if action < 0.6 and ledger.fits(booking):
            ledger.book(booking)
            held.append(booking)
            booked += 1
        elif action < 0.8 and held:
            ledger.release(held.pop(random.randrange(len(held))))
        elif action > 0.8:
            town.now += 300
            town.send(town.event(*random.choice(events)))

        fresh = Town("scheduler.horizon_min=60", stations=list(town.city.stations.values())) if action > 0.97 else None
        psi = resource_count(3, ledger.terms.regions, 2)
        if fresh:
            fresh.now, fresh.records = town.now, {0: dict(town.records[0])}
            fresh.restart("scheduler.horizon_min=60", stations=list(town.city.stations.values()))
            for booking in held:
                fresh.zones[0]._state.ledger.book(booking)
            sites = ledger.site_rows["b"] + 3
            assert (fresh.zones[0]._state.ledger.cells[:sites] == ledger.cells[:sites]).all()
        for *terms, price in ledger.cells.ravel().tolist()[::7]:
            assert price == dual_price(*terms, psi)
    assert booked > 50


def test_a_booking_changes_only_the_prices_that_it_touches():
    ledger = Town(stations=[station("a", evses=2), station("b")]).zones[0]._state.ledger
    before, slot = ledger.cells["price"].copy(), ledger.slot
    booking = Booking(slot, 4, slot + 3, None, "a", 1, slot + 1, (1000, 0, 1000))
    ledger.book(booking)
    # Four slots out of service, three of a cable, and two each of the EVSE's and the site's energy.
    assert (ledger.cells["price"] != before).sum() == 4 + 3 + 2 + 2
    ledger.release(booking)
    assert (ledger.cells["price"] == before).all()
