"""A small feed, as a zone would journal it: one completed ride, a dispatcher's override and a charging session."""

from fogfleet.adapters.protocol.journal import FeedRecord
from fogfleet.controller.geo import Point
from fogfleet.controller.messages import OverrideUpdate, RideRequest, RideUpdate
from fogfleet.controller.state.facts import ChargingSession, RideCompleted, RidePickedUp, RideRequested
from tests.adapters.history.fleet import details

NOON = 1_780_315_200.0
"""Of 1 June 2026, UTC."""


def record(sequence, at, facts=(), updates=(), zone=0):
    return FeedRecord(1, zone, "epoch", sequence, sequence - 1, at, "UTC", list(facts), list(updates))


def requested(name, at, **fields):
    request = RideRequest(f"e-{name}", at, name, Point(0.012345, 0.004321), Point(0.02, 0.0), by="app", **fields)
    return RideRequested(at, request, km=2.0, fare=7.5)


def update(serial, name, at, state, zone=0):
    return RideUpdate(f"z{zone}u{serial}", at, zone, name, state, "cab")


def one_of_each(name="r1", at=NOON, first=1):
    """Three records, numbered from `first`."""
    hold = OverrideUpdate(f"z0u{first + 2}", at + 900, 0, f"o{first}", "night shift", "hold", "cab", True)
    charged = ChargingSession(at + 900, "cab", "west", at + 700, 0.5, 0.6, kwh=6.0, cost=1.2)
    trip = RidePickedUp(at + 60, name, 60), RideCompleted(at + 600, name, 2.0, 7.5)
    return [
        record(first, at, [requested(name, at, **details("Quillon"))], [update(first, name, at, "assigned")]),
        record(first + 1, at + 600, trip, [update(first + 1, name, at + 600, "completed")]),
        record(first + 2, at + 900, [charged], [hold]),
    ]
