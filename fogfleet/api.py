"""The names that `import fogfleet` offers. They keep working from release to release; other modules may change."""

import fogfleet.planning as planning
from fogfleet.adapters.memory import LocalZones
from fogfleet.controller import messages
from fogfleet.controller.city import City, Station
from fogfleet.controller.city.settings import Settings
from fogfleet.controller.geo import Point
from fogfleet.controller.policies import contract, make_policy
from fogfleet.controller.policies.contract import (
    Assign,
    BetweenRides,
    Component,
    Dispatcher,
    GoCharge,
    GoTo,
    Insert,
    Policy,
    Rest,
    Ride,
    Unserved,
    ZoneView,
)
from fogfleet.controller.policies.default.forecast import Forecast
from fogfleet.controller.state.outcome import Outcome
from fogfleet.controller.zone.machine import Zone
from fogfleet.errors import InputError
from fogfleet.readers import inputs
from fogfleet.readers.settings import load_settings
from fogfleet.replay import run
from fogfleet.replay.compare import Comparison
from fogfleet.replay.compare import compare as compare_policies
from fogfleet.replay.legs import LegRecorder
from fogfleet.replay.results.tables import Tables, tables_of
from fogfleet.replay.scenarios import scenario
from fogfleet.replay.scenarios.scenario import Scenario
from fogfleet.replay.score import Summary

__all__ = [
    "Assign",
    "BetweenRides",
    "City",
    "Comparison",
    "Component",
    "Dispatcher",
    "Forecast",
    "GoCharge",
    "GoTo",
    "InputError",
    "Insert",
    "Outcome",
    "Point",
    "Policy",
    "Rest",
    "Ride",
    "Scenario",
    "Settings",
    "Station",
    "Summary",
    "Tables",
    "Unserved",
    "Vehicle",
    "Zone",
    "ZoneView",
    "compare_policies",
    "contract",
    "load_city",
    "load_scenario",
    "load_settings",
    "make_policy",
    "messages",
    "planning",
    "replay_tables",
    "run_replay",
]  # fmt: skip

Vehicle = contract.VehicleView


def load_city(settings: Settings, notify: inputs.Notify = lambda text: None) -> City:
    """The city that live zones run in, with the stations, prices and sunshine of the files that the settings name."""
    return inputs.load_city(settings, notify)


def load_scenario(settings: Settings, notify: inputs.Notify = lambda text: None) -> Scenario:
    """The trips of the settings, or the demo city's, and a city for them. `notify` hears what was chosen or skipped."""
    return scenario.prepare(settings, notify)


def run_replay(scenario: Scenario, policy: Policy | None = None) -> Summary:
    """Replay in this process, under `policy` or else the one that the settings name."""
    return run.replay(scenario, LocalZones(scenario.city, policy) if policy else None).summary


def replay_tables(scenario: Scenario, policy: Policy | None = None) -> Tables:
    """As `run_replay`, and return the summary together with the replay's tables."""
    legs = LegRecorder(scenario.trips)
    result = run.replay(scenario, LocalZones(scenario.city, policy) if policy else None, [legs])
    return tables_of(result, legs.legs)
