"""python -m benchmarks.bookings SCENARIO.toml

Books a tenth of a scenario's rides half an hour ahead, and counts those that are picked up on time.
"""

from argparse import ArgumentParser
from dataclasses import replace
from pathlib import Path

import numpy as np

import fogfleet
from benchmarks.tables import print_table
from fogfleet.readers.values.trips import Trips


def booked_ahead(trips: Trips, share: float = 0.1, ahead_s: float = 1800.0) -> Trips:
    """The chosen rides keep their time as `pickup_at`, and are asked for earlier. None is before the log's start."""
    chosen = (np.random.default_rng(1).random(len(trips)) < share) & (trips.time - ahead_s >= trips.time[0])
    wishes = trips.all_wishes().copy()
    wishes["pickup_at"][chosen] = trips.time[chosen]
    return replace(trips, time=trips.time - ahead_s * chosen, wishes=wishes).in_order()


def main() -> None:
    parser = ArgumentParser(usage=__doc__)
    parser.add_argument("scenario", type=Path)
    parser.add_argument("--policy", action="append", help="by default, default, immediate and pod")
    parser.add_argument("--set", action="append", default=[], metavar="SECTION.KEY=VALUE")
    arguments = parser.parse_args()
    rows = []
    for policy in arguments.policy or ("default", "immediate", "pod"):
        settings = fogfleet.load_settings(arguments.scenario, [*arguments.set, f"policy.name={policy}"])
        scenario = fogfleet.load_scenario(settings)
        found = fogfleet.run_replay(replace(scenario, trips=booked_ahead(scenario.trips)))
        on_time, served = f"{found.booked_on_time / found.booked:.1%}", f"{found.service_level:.1%}"
        rows.append([policy, f"{found.booked:,}", on_time, served, f"{found.profit:,.0f}", str(found.violations)])
    print_table("Booked rides", ["Policy", "Booked", "On time", "All served", "Profit", "Violations"], rows)


if __name__ == "__main__":
    main()
