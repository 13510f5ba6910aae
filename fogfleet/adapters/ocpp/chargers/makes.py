"""What is known about makes of charger. It sets what the gateway tries first; a rejection still leads it further."""

import re
from typing import NamedTuple

from fogfleet.controller.city.settings.chargers import ProfileKind, RateUnit


class Make(NamedTuple):
    """`pattern` is matched against the vendor and model of a boot notification, joined by a space."""

    pattern: str
    unit: RateUnit | None = None
    stack_level: int | None = None
    profile_kind: ProfileKind | None = None
    id_tag_key: str | None = None
    """The configuration key that holds the only id tag with which it starts remotely."""


MAKES = (
    Make(r"ABB CDT_TAC", stack_level=0),  # Terra AC: evcc-io/evcc issue 15493.
    Make(r"Wall ?Box", stack_level=0, profile_kind="Relative"),  # evcc-io/evcc issues 15581 and 18974.
    Make(r"go-e ", unit="A"),  # goecharger/go-eCharger-API-v2 issue 190.
    Make(r"Alfen", id_tag_key="PlugAndChargeIdentifier"),  # evcc-io/evcc pull request 5021.
)
UNKNOWN_MAKE = Make("")


def make_of(description: str) -> Make:
    return next((make for make in MAKES if re.match(make.pattern, description, re.IGNORECASE)), UNKNOWN_MAKE)
