"""Violations of the invariants."""

from collections import Counter
from typing import Literal, NamedTuple

_KEPT = 100

Rule = Literal[
    "one_outcome", "one_owner", "one_job", "physics", "range", "site_limits", "queue", "energy", "shift", "sharing"
]


class Violation(NamedTuple):
    """One broken invariant, with its time and a description."""

    rule: Rule
    time: float
    text: str


class Violations:
    """Counts all violations by rule, and keeps the first hundred in full."""

    def __init__(self) -> None:
        self.counts: Counter[Rule] = Counter()
        self.first: list[Violation] = []

    def add(self, rule: Rule, time: float, text: str) -> None:
        self.counts[rule] += 1
        if len(self.first) < _KEPT:
            self.first.append(Violation(rule, time, text))
