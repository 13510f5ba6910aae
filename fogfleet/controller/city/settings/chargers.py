"""Settings for single chargers, for what the gateway can't learn by itself."""

from fnmatch import fnmatchcase
from typing import Annotated, Literal

from msgspec import Meta

from fogfleet.controller.city.settings.section import Section

RateUnit = Literal["A", "W"]
ProfileKind = Literal["Absolute", "Relative"]


class ChargerSettings(Section, frozen=True, omit_defaults=True):
    """One `[[chargers]]` table. Its `id` is a charger's, or a pattern with `*`. A later table overrides an earlier."""

    id: Annotated[str, Meta(min_length=1, max_length=48)]
    unit: RateUnit | None = None
    stack_level: Annotated[int, Meta(ge=0, le=99_999)] | None = None
    profile_kind: ProfileKind | None = None
    volts: Annotated[float, Meta(ge=100, le=1000)] | None = None
    phases: Annotated[int, Meta(ge=1, le=3)] | None = None
    min_kw: Annotated[float, Meta(ge=0, le=500)] | None = None
    remote_start: bool | None = None
    id_tag: Annotated[str, Meta(min_length=1, max_length=20)] | None = None
    measurands: Annotated[str, Meta(max_length=500)] | None = None

    def matches(self, charger: str) -> bool:
        return self.id == charger or fnmatchcase(charger, self.id)
