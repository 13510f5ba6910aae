"""Inject seeded faults into simulated deployments, and check that every acknowledged ride gets exactly one outcome."""

import argparse
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from math import ceil

from benchmarks.simulation.episode import FAULTS, run_episode
from benchmarks.tables import print_table, print_timings


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=10_000)
    parser.add_argument("--seed", type=int, default=0, help=f"of the first episode; each has {FAULTS} faults")
    parser.add_argument("--processes", type=int, help="by default, one for each core")
    options, began = parser.parse_args(), time.monotonic()
    results = []
    with ProcessPoolExecutor(options.processes) as pool:
        for result in pool.map(run_episode, range(options.seed, options.seed + ceil(options.faults / FAULTS))):
            results.append(result)
            for violation in result.violations:
                print(f"Seed {result.seed}, {violation}", flush=True)
    faults = sum((result.faults for result in results), Counter[str]())
    outcomes = sum((result.outcomes for result in results), Counter[str]())
    violations = sum(len(result.violations) for result in results)
    print_table("Injected faults", ["Kind", "Count"], faults.most_common())
    row = {
        "Faults": faults.total(),
        **{f"Rides {outcome}": count for outcome, count in outcomes.most_common()},
        "Rides checked in the history": sum(result.rides_in_history for result in results),
        "Journal calls repeated": sum(result.calls_verified for result in results),
        "Violations": violations,
        "Longest recovery (s)": max(result.recovery_s for result in results),
        "Run time (s)": round(time.monotonic() - began),
    }
    print_timings("Fault simulation", [row])
    return 1 if violations else 0


if __name__ == "__main__":
    sys.exit(main())
