"""Notices are the messages that zones publish besides commands and updates."""

from typing import Literal

from msgspec import Struct

from fogfleet.controller.city import City
from fogfleet.controller.randomness import stable_hash
from fogfleet.controller.state.mail import Handoff, Mail
from fogfleet.controller.state.outcome import Rule

Fault = Literal["size", "format", "id", "sender", "clock", "content", "internal"]


class _Notice(Struct, frozen=True, omit_defaults=True, tag_field="type"):
    id: str
    time: float
    zone: int


class Rejected(_Notice, frozen=True, tag="rejected"):
    """An event that can't be used. `payload` is its first 1,024 bytes, and `sender` is from its MQTT topic."""

    fault: Fault
    cause: str
    payload: str
    sender: str | None = None


class Progress(_Notice, frozen=True, tag="progress"):
    """With `--clock events`: the zone has reached `time`, sent `commands`, and read up to `tick`, if that is set."""

    commands: list[str]
    tick: str | None


class Trace(Progress, frozen=True, tag="progress"):
    """A `Progress` notice with the extra fields that a replay needs to order and check the zones' output."""

    setup: str
    letters: list[tuple[int, str]] = []
    handoffs: list[tuple[int, Handoff]] = []
    overruled: list[str] = []
    broken_rules: list[Rule] = []


class Letter(_Notice, frozen=True, tag="letter"):
    """An envelope of messages from one zone to another.

    With `needs_receipt`, the sender keeps the letter until the recipient has committed it.
    """

    to: int
    mail: list[Mail]
    needs_receipt: bool = False


class Presence(Struct, frozen=True, tag="presence"):
    """On MQTT: whether a zone is connected, and a random name of the store that it runs on."""

    zone: int
    online: bool
    store: str


def describe_setup(city: City) -> str:
    """Summarise the settings on which a replay and the controllers must agree."""
    centres = [f"{lat:.4f},{lon:.4f}" for lat, lon in city.settings.zones.centres] if city.zone_count > 1 else []
    layout = stable_hash(repr((centres, list(city.stations)))) % 16**6
    policy = city.settings.policy.name
    travel = "" if city.travel.uniform else f", travel {city.travel.fingerprint % 16**6:06x}"
    return f"policy {policy}, zones {city.zone_count}, stations {len(city.stations)}, layout {layout:06x}{travel}"
