"""The search for the schedule with the best utility (Tucker et al. 2019, eq. 18).

A schedule either drives straight to a region, or stops at a station first. There it plugs in to one EVSE, on
arrival or as soon as a cable comes free, stays for some slots, and draws any energy that those slots have left.

    utility = value of the stop + worth of the energy gained + value of the region - cost of the time until unplugging
              - dual prices of the cables, EVSE energy, site energy, arrival and time out of service
              - worth of the energy used on the way - cost of the energy that the held cable leaves undrawn

Energy is worth less with every kWh, and prices are linear. So for a given stay, the best amounts are found by
filling the cheapest slots first, and only EVSEs and stays need to be enumerated.
"""

from math import inf

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from fogfleet.controller.compiled import Table, compiled

STOP = np.dtype(
    [(name, "i8") for name in ("site", "evses", "first_evse", "max_wh")]
    + [(name, "f8") for name in ("arrival", "kwh", "least_kwh", "used_kwh", "value")]
)
"""A station to consider: its ledger row, the time and charge on arrival, the least charge to leave with, and the
energy used on the way.

`first_evse` wins ties, so that a vehicle is not moved from the one that it stands at for nothing.
"""

ONWARD = np.dtype([("row", "i8"), ("seconds", "f8"), ("value", "f8"), ("place", "i8")])
"""A region to end in: its ledger row (or UNPRICED), the drive there, its value (or -inf), and the caller's label."""

BAND = np.dtype([("up_to_kwh", "f8"), ("worth", "f8"), ("uptake", "f8")])
"""A band of the battery: what a kWh in it is worth, and the share of booked energy that the taper lets in."""

OUT_OF_SERVICE = 0
"""The row of `cells` that prices a vehicle's time out of service."""
UNPRICED = -1
NO_STOP = -1
_TINY = 1e-9


class Schedule(Struct, frozen=True, gc=False):
    """The best schedule. `stop` and `onward` index the options that were given; `wh` is booked from `plug_slot`."""

    utility: float
    stop: int
    onward: int
    arrival_slot: int
    evse: int
    plug_slot: int
    kwh: float
    wh: tuple[int, ...]


def best_schedule(
    cells: Table, slot_s: int, now: float, stops: Table, onward: Table, bands: Table,
    cost_per_s: float, unused_price: float, latest_plug: float, must_stop: bool,
) -> Schedule | None:  # fmt: skip
    """`onward[0]` lists the regions to go to without a stop, and `onward[1 + i]` those after `stops[i]`."""
    wh = np.zeros(cells.shape[1], np.int64)
    utility, stop, option, arrival, evse, plug, slots, kwh = _search(
        cells, slot_s, now, stops, onward, bands, cost_per_s, unused_price, latest_plug, must_stop, wh
    )
    if utility == -inf:
        return None
    return Schedule(utility, stop, option, arrival, evse, plug, kwh, tuple(wh[:slots].tolist()) if slots else ())


@compiled
def _search(
    cells: Table, slot_s: int, now: float, stops: Table, onward: Table, bands: Table,
    cost_per_s: float, unused_price: float, latest_plug: float, must_stop: bool, wh: NDArray[np.int64],
) -> tuple[float, int, int, int, int, int, int, float]:  # fmt: skip
    horizon, first = cells.shape[1], int(now // slot_s)
    absence = _absence_prices(cells, first)
    utility, option, arrival = _best_onward(cells, slot_s, first, absence, onward[0], now, now)
    best = (-inf if must_stop else utility, NO_STOP, option, arrival, 0, 0, 0, 0.0)

    prices, room, drawn = np.empty(horizon), np.empty(horizon), np.empty(horizon)
    cheapest, free_wh = np.empty(horizon, np.int64), np.empty(horizon, np.int64)
    for index in range(len(stops)):
        stop, options = stops[index], onward[1 + index]
        value = stop["value"] - _worth_between(bands, stop["kwh"], stop["kwh"] + stop["used_kwh"])
        ceiling = value + _most_gain(cells[stop["site"]], bands, stop["kwh"]) + options["value"].max()
        for turn in range(stop["evses"]):
            evse = (stop["first_evse"] + turn) % stop["evses"]
            row = stop["site"] + 1 + 2 * evse
            stay, rent = 0, 0.0
            for slot in range(int(stop["arrival"] // slot_s), first + horizon):
                column, leave = slot % horizon, (slot + 1.0) * slot_s
                cable, outlet, site = cells[row, column], cells[row + 1, column], cells[stop["site"], column]
                time_cost = cost_per_s * (leave - now)
                if ceiling - time_cost - absence[slot - first + 1] <= best[0]:
                    break
                if cable["used"] >= cable["limit"]:
                    stay, rent = 0, 0.0
                    continue
                if not stay and slot * slot_s > latest_plug:
                    break

                free = min(outlet["limit"] - outlet["used"], site["limit"] - site["used"], stop["max_wh"])
                free_wh[stay] = max(free, 0)
                room[stay] = free_wh[stay] / 1000 * min(1.0, (leave - stop["arrival"]) / slot_s)
                prices[stay] = outlet["price"] + site["price"] - unused_price  # Rent is paid on all of the room.
                _rank(cheapest, prices, stay)
                stay, rent = stay + 1, rent + cable["price"] + unused_price * room[stay]

                gain, kwh = _fill(cheapest[:stay], prices, room, drawn, bands, stop["kwh"], stop["least_kwh"])
                if kwh < stop["least_kwh"] - _TINY:
                    continue
                utility, option, arrival = _best_onward(cells, slot_s, first, absence, options, now, leave)
                utility += value + gain - rent - time_cost
                if utility > best[0] + _TINY:
                    best = (utility, index, option, arrival, evse, slot + 1 - stay, stay, kwh)
                    for held in range(stay):  # A slot is booked whole, and the target stops the last one early.
                        wh[held] = free_wh[held] if drawn[held] > _TINY else 0
    return best


@compiled
def _absence_prices(cells: Table, first: int) -> NDArray[np.float64]:
    """The price of being out of service for 0, 1, 2... slots from now: infinite once one of them is full."""
    horizon = cells.shape[1]
    total = np.zeros(horizon + 1)
    for ahead in range(horizon):
        cell = cells[OUT_OF_SERVICE, (first + ahead) % horizon]
        total[ahead + 1] = total[ahead] + (cell["price"] if cell["used"] < cell["limit"] else inf)
    return total


@compiled
def _best_onward(
    cells: Table, slot_s: int, first: int, absence: NDArray[np.float64], options: Table, now: float, leave: float
) -> tuple[float, int, int]:
    """The best region to set out for at `leave`: its utility, its index and the slot of arrival."""
    best = (-inf, 0, 0)
    for index in range(len(options)):
        option = options[index]
        arrival = leave + option["seconds"]
        slot = max(first, int(np.ceil(arrival / slot_s)) - 1)
        if option["value"] <= best[0] or slot >= first + cells.shape[1]:
            continue
        utility = option["value"] - (absence[slot - first + 1] if arrival > now else 0.0)
        if option["row"] != UNPRICED:
            cell = cells[option["row"], slot % cells.shape[1]]
            utility -= cell["price"] if cell["used"] < cell["limit"] else inf
        if utility > best[0]:
            best = (utility, index, slot)
    return best


@compiled
def _worth_between(bands: Table, low_kwh: float, high_kwh: float) -> float:
    """Energy that is used costs what it earns when put back, or a vehicle would gain by arriving emptier."""
    worth = 0.0
    for band in bands:
        top_kwh = min(band["up_to_kwh"], high_kwh)
        if top_kwh > low_kwh:
            worth += (top_kwh - low_kwh) * band["worth"]
            low_kwh = top_kwh
    return worth


@compiled
def _most_gain(site: Table, bands: Table, kwh: float) -> float:
    """No stay here gains more than filling the battery at the site's lowest price."""
    lowest = site["price"].min()
    gain = 0.0
    for band in bands:
        if band["up_to_kwh"] > kwh:
            gain += (band["up_to_kwh"] - kwh) * max(0.0, band["worth"] - lowest / band["uptake"])
            kwh = band["up_to_kwh"]
    return gain


@compiled
def _rank(cheapest: NDArray[np.int64], prices: NDArray[np.float64], new: int) -> None:
    """Sort one more slot into `cheapest`, after those of the same price."""
    place = new
    while place and prices[cheapest[place - 1]] > prices[new]:
        cheapest[place] = cheapest[place - 1]
        place -= 1
    cheapest[place] = new


@compiled
def _fill(
    cheapest: NDArray[np.int64], prices: NDArray[np.float64], room: NDArray[np.float64], drawn: NDArray[np.float64],
    bands: Table, kwh: float, least_kwh: float,
) -> tuple[float, float]:  # fmt: skip
    """Draw from the cheapest slots while it pays, or `least_kwh` is not reached. Returns the gain and the charge."""
    gain, level = 0.0, 0
    for slot in cheapest:
        drawn[slot] = 0.0
        while level < len(bands) and drawn[slot] < room[slot] - _TINY:
            band = bands[level]
            if kwh >= band["up_to_kwh"] - _TINY:
                level += 1
                continue
            margin = band["worth"] * band["uptake"] - prices[slot]
            goal = band["up_to_kwh"] if margin > 0 else min(band["up_to_kwh"], least_kwh)
            if kwh >= goal - _TINY:
                break
            step = min(room[slot] - drawn[slot], (goal - kwh) / band["uptake"])
            drawn[slot] += step
            kwh += step * band["uptake"]
            gain += step * margin
    return gain, kwh
