"""Random draws that depend only on the seed and a row's number, not on the file's format or other rows."""

from enum import IntEnum

import numpy as np

from fogfleet.readers.tables.table import Integers
from fogfleet.readers.values.trips import Column


class Purpose(IntEnum):
    """The first of three consecutive random streams that are reserved for each use."""

    SAMPLE = 0
    PICKUP = 3
    DROPOFF = 6


def draws(seed: int, rows: Integers, purpose: int) -> Column:
    """Uniform on [0, 1): the output function of SplitMix64 (Steele et al. 2014)."""
    stream = np.random.SeedSequence([seed, purpose]).generate_state(1, np.uint64)
    bits = rows.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15) + stream
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.asarray(((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) / 2.0**53)
