"""The search for the schedule with the best utility (Tucker et al. 2019, eq. 18).

A schedule either drives straight to a region, or stops at a station first. There it plugs in to one EVSE, on
arrival or as soon as a cable comes free, stays for some slots, and draws any energy that those slots have left.

    utility = value of the stop + worth of the energy gained + value of the region - cost of the time until unplugging
              - dual prices of the cables, EVSE energy, site energy, arrival and time out of service
              - worth of the energy used on the way - cost of the energy that the held cable leaves undrawn

Energy is worth less with every kWh, and prices are linear. So for a given stay, the best amounts are found by
filling the cheapest slots first, and only EVSEs and stays need to be enumerated.
"""

from math import ceil, inf

import numpy as np
from msgspec import Struct

from fogfleet.controller.compiled import RecordArray, Row, compiled, inner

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

_SLOT = np.dtype(
    [(name, "f8") for name in ("absence", "price", "room", "drawn")]
    + [(name, "i8") for name in ("cheapest", "free_wh", "wh")]
)
"""Room for a search to work in. `absence` is the price of being out of service for this many slots from now, and
infinite once one of them is full. The rest go by the slots of a stay, and `cheapest` lists those in order of price."""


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
    cells: RecordArray, slot_s: int, now: float, stops: RecordArray, onward: RecordArray, bands: RecordArray,
    cost_per_s: float, unused_price: float, latest_plug: float, must_stop: bool,
) -> Schedule | None:  # fmt: skip
    """`onward[0]` lists the regions to go to without a stop, and `onward[1 + i]` those after `stops[i]`."""
    slots = np.zeros(cells.shape[1] + 1, _SLOT)
    utility, stop, option, arrival, evse, plug, stay, kwh = _search(
        cells, slot_s, float(now), stops, onward, bands, float(cost_per_s), float(unused_price), float(latest_plug),
        must_stop, slots,
    )  # fmt: skip
    if utility == -inf:
        return None
    return Schedule(utility, stop, option, arrival, evse, plug, kwh, tuple(slots["wh"][:stay].tolist()) if stay else ())


@compiled
def _search(
    cells: RecordArray, slot_s: int, now: float, stops: RecordArray, onward: RecordArray, bands: RecordArray,
    cost_per_s: float, unused_price: float, latest_plug: float, must_stop: bool, slots: RecordArray,
) -> tuple[float, int, int, int, int, int, int, float]:  # fmt: skip
    horizon, first = cells.shape[1], int(now // slot_s)
    for ahead in range(horizon):
        cell = cells[OUT_OF_SERVICE, (first + ahead) % horizon]
        slots[ahead + 1]["absence"] = slots[ahead]["absence"] + (cell["price"] if cell["used"] < cell["limit"] else inf)
    utility, option, arrival = _best_onward(cells, slot_s, first, slots, onward[0], now, now)
    best = (-inf if must_stop else utility, NO_STOP, option, arrival, 0, 0, 0, 0.0)

    for index in range(len(stops)):
        stop, options = stops[index], onward[1 + index]
        value, ceiling = _stop_value_and_bound(cells, stop, options, bands)
        for turn in range(stop["evses"]):
            evse = (stop["first_evse"] + turn) % stop["evses"]
            row = stop["site"] + 1 + 2 * evse
            stay, rent = 0, 0.0
            for slot in range(int(stop["arrival"] // slot_s), first + horizon):
                column, leave = slot % horizon, (slot + 1.0) * slot_s
                cable, outlet, site = cells[row, column], cells[row + 1, column], cells[stop["site"], column]
                time_cost = cost_per_s * (leave - now)
                if ceiling - time_cost - slots[slot - first + 1]["absence"] <= best[0]:
                    break
                if cable["used"] >= cable["limit"]:
                    stay, rent = 0, 0.0
                    continue
                if not stay and slot * slot_s > latest_plug:
                    break

                new, free = slots[stay], min(outlet["limit"] - outlet["used"], site["limit"] - site["used"])
                new["free_wh"] = min(free, stop["max_wh"]) if free > 0 else 0
                new["room"] = new["free_wh"] / 1000 * min(1.0, (leave - stop["arrival"]) / slot_s)
                new["price"] = outlet["price"] + site["price"] - unused_price  # Rent is paid on all of the room.
                stay, rent = stay + 1, rent + cable["price"] + unused_price * new["room"]

                gain, kwh = _fill(slots, stay, bands, stop["kwh"], stop["least_kwh"])
                if kwh < stop["least_kwh"] - _TINY:
                    continue
                utility, option, arrival = _best_onward(cells, slot_s, first, slots, options, now, leave)
                utility += value + gain - rent - time_cost
                if utility > best[0] + _TINY:
                    best = (utility, index, option, arrival, evse, slot + 1 - stay, stay, kwh)
                    for held in range(stay):  # A slot is booked whole, and the target stops the last one early.
                        slots[held]["wh"] = slots[held]["free_wh"] * (slots[held]["drawn"] > _TINY)
    return best


@inner
def _best_onward(
    cells: RecordArray, slot_s: int, first: int, slots: RecordArray, options: RecordArray, now: float, leave: float
) -> tuple[float, int, int]:
    """The best region to set out for at `leave`: its utility, its index and the slot of arrival."""
    best, best_index, best_slot = -inf, 0, 0
    for index in range(len(options)):
        option = options[index]
        arrival = leave + option["seconds"]
        slot = ceil(arrival / slot_s) - 1 if arrival > first * slot_s else first
        if option["value"] > best and slot < first + cells.shape[1]:
            utility = option["value"] - (slots[slot - first + 1]["absence"] if arrival > now else 0.0)
            if option["row"] != UNPRICED:
                cell = cells[option["row"], slot % cells.shape[1]]
                utility -= cell["price"] if cell["used"] < cell["limit"] else inf
            if utility > best:
                best, best_index, best_slot = utility, index, slot
    return best, best_index, best_slot


@inner
def _stop_value_and_bound(
    cells: RecordArray, stop: Row, options: RecordArray, bands: RecordArray
) -> tuple[float, float]:
    """A stop's value less the energy on the way, and a ceiling on the utility of any stay there.

    Energy that is used costs what it earns when put back, or a vehicle would gain by arriving emptier. No stay gains
    more than filling the battery at the site's lowest price.
    """
    lowest, onward, used, gain, low_kwh = inf, -inf, 0.0, 0.0, stop["kwh"]
    for column in range(cells.shape[1]):
        lowest = min(lowest, cells[stop["site"], column]["price"])
    for index in range(len(options)):
        onward = options[index]["value"] if options[index]["value"] > onward else onward
    for level in range(len(bands)):
        band = bands[level]
        if band["up_to_kwh"] > low_kwh:
            used_kwh = min(band["up_to_kwh"], stop["kwh"] + stop["used_kwh"]) - low_kwh
            margin = band["worth"] - lowest / band["uptake"]
            used += used_kwh * band["worth"] if used_kwh > 0 else 0.0
            gain += (band["up_to_kwh"] - low_kwh) * margin if margin > 0 else 0.0
            low_kwh = band["up_to_kwh"]
    return stop["value"] - used, stop["value"] - used + gain + onward


@inner
def _fill(slots: RecordArray, stay: int, bands: RecordArray, kwh: float, least_kwh: float) -> tuple[float, float]:
    """Sort the stay's newest slot in. Then draw from the cheapest while it pays, or `least_kwh` is not reached.

    Returns the gain and the charge.
    """
    place, gain, level = stay - 1, 0.0, 0
    while place and slots[slots[place - 1]["cheapest"]]["price"] > slots[stay - 1]["price"]:
        slots[place]["cheapest"] = slots[place - 1]["cheapest"]
        place -= 1
    slots[place]["cheapest"] = stay - 1
    for place in range(stay):
        slot = slots[slots[place]["cheapest"]]
        slot["drawn"] = 0.0
        while level < len(bands) and slot["drawn"] < slot["room"] - _TINY:
            band = bands[level]
            if kwh >= band["up_to_kwh"] - _TINY:
                level += 1
                continue
            margin = band["worth"] * band["uptake"] - slot["price"]
            goal = band["up_to_kwh"] if margin > 0 else min(band["up_to_kwh"], least_kwh)
            if kwh >= goal - _TINY:
                break
            step = min(slot["room"] - slot["drawn"], (goal - kwh) / band["uptake"])
            slot["drawn"] += step
            kwh += step * band["uptake"]
            gain += step * margin
    return gain, kwh
