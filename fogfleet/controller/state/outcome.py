"""An outcome is everything that a zone emits after a batch of messages."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from fogfleet.controller.messages import Command, Event, Update, WithdrawReason
from fogfleet.controller.state.facts import Fact
from fogfleet.controller.state.mail import Mail

Rule = Literal[
    "vehicle_free", "in_service", "ride_waiting", "no_second_try", "finish_charging", "requirements", "wait_limit",
    "energy_reserve", "station_usable", "charge_target", "booking_fits", "one_referral", "shift", "sharing", "detour",
]  # fmt: skip
"""The rules that a zone checks every decision against."""


class Rejection(NamedTuple):
    """An event that the zone did not apply, and the reason."""

    event: Event
    cause: str


class PolicyError(NamedTuple):
    """The policy's method `call` raised, or gave a malformed answer. A built-in decision was taken in its place."""

    call: str
    error: BaseException


@dataclass(slots=True)
class Outcome:
    """The commands, updates, mail and errors that one batch produced."""

    zone: int
    commands: list[Command] = field(default_factory=list)
    mail: list[tuple[int, Mail]] = field(default_factory=list)
    """The messages for other zones, each with its receiver's number."""
    rejected: list[Rejection] = field(default_factory=list)
    overruled: list[str] = field(default_factory=list)
    """Decisions of the policy that broke a rule and were not applied."""
    updates: list[Update] = field(default_factory=list)
    policy_errors: list[PolicyError] = field(default_factory=list)
    broken_rules: list[Rule] = field(default_factory=list)
    """The rule that each of the `overruled` decisions broke."""
    facts: list[Fact] = field(default_factory=list)
    """What the history and the metrics are built from. These may change between releases."""
    withdrawals: list[WithdrawReason] = field(default_factory=list)
    """The reason for each ride that was taken from a vehicle, whether by a `withdraw` or by a new `plan`."""

    def is_empty(self) -> bool:
        return not (
            self.commands or self.mail or self.updates or self.facts or self.rejected or self.overruled
            or self.policy_errors or self.withdrawals
        )  # fmt: skip
