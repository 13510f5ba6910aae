"""What all sections of the settings share: unknown keys are refused, and numbers have ranges."""

from typing import Annotated

from msgspec import Meta, Struct

Share = Annotated[float, Meta(ge=0, le=1)]
Minutes = Annotated[float, Meta(gt=0, le=10_080)]
Money = Annotated[float, Meta(ge=0, le=1e6)]
Count = Annotated[int, Meta(ge=1, le=1_000_000)]
Speed = Annotated[float, Meta(ge=1, le=300)]
Price = Annotated[float, Meta(ge=-1e6, le=1e6)]
HOURLY = Meta(min_length=24, max_length=24)


class Section(Struct, frozen=True, forbid_unknown_fields=True):
    pass
