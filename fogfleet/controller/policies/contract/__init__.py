"""All that a policy may use of a zone. The built-in policies are written against this module alone."""

from fogfleet.controller.policies.contract.component import Component, Interval, RegionRequests
from fogfleet.controller.policies.contract.decisions import Assign, GoCharge, GoTo, Insert, Job, Rest, Unserved
from fogfleet.controller.policies.contract.insertions import Insertions
from fogfleet.controller.policies.contract.policy import (
    BetweenRides,
    BetweenRidesInRounds,
    Dispatcher,
    DispatcherInRounds,
    DispatcherOfCrowds,
    Policy,
)
from fogfleet.controller.policies.contract.store import PolicyStore
from fogfleet.controller.policies.contract.view import ZoneView
from fogfleet.controller.state.charging import TAPER_MEAN
from fogfleet.controller.state.derived.fleet import FleetColumns
from fogfleet.controller.state.derived.grid import CHARGING, FREE, IDLE, MOVING, PLUGGED, QUEUED, TO_CHARGER
from fogfleet.controller.state.derived.ledger import OTHER_ZONES
from fogfleet.controller.state.derived.peaks import PeakLimits
from fogfleet.controller.state.derived.regions import HERE, ORIGIN
from fogfleet.controller.state.derived.supply import SUPPLY_WINDOW_S, expected_supply
from fogfleet.controller.state.derived.terms import fare_of, km_cost, mean_ride
from fogfleet.controller.state.stored.fares import ShadowPrices
from fogfleet.controller.state.stored.rides import Ride
from fogfleet.controller.state.stored.stops import Booking
from fogfleet.controller.state.stored.vehicle_view import VehicleView
from fogfleet.controller.state.stored.vehicles import Occasion
from fogfleet.controller.state.stored.zone import Demand, Statistics

__all__ = [
    "CHARGING",
    "FREE",
    "HERE",
    "IDLE",
    "MOVING",
    "ORIGIN",
    "OTHER_ZONES",
    "PLUGGED",
    "QUEUED",
    "SUPPLY_WINDOW_S",
    "TAPER_MEAN",
    "TO_CHARGER",
    "Assign",
    "BetweenRides",
    "BetweenRidesInRounds",
    "Booking",
    "Component",
    "Demand",
    "Dispatcher",
    "DispatcherInRounds",
    "DispatcherOfCrowds",
    "FleetColumns",
    "GoCharge",
    "GoTo",
    "Insert",
    "Insertions",
    "Interval",
    "Job",
    "Occasion",
    "PeakLimits",
    "Policy",
    "PolicyStore",
    "RegionRequests",
    "Rest",
    "Ride",
    "ShadowPrices",
    "Statistics",
    "Unserved",
    "VehicleView",
    "ZoneView",
    "expected_supply",
    "fare_of",
    "km_cost",
    "mean_ride",
]
