"""Settings of what a live fleet records, and of who is told."""

from typing import Annotated

from msgspec import Meta

from fogfleet.controller.city.settings.section import Section


class HistorySettings(Section, frozen=True):
    url: Annotated[str, Meta(pattern=r"^(sqlite:///.|postgres(ql)?://)")] | None = None
    keep_days: Annotated[float, Meta(gt=0, le=36_500)] = 90


class JournalSettings(Section, frozen=True):
    keep_days: Annotated[float, Meta(ge=0, le=3650)] = 7


class WebhookSettings(Section, frozen=True):
    """One `[[webhooks]]` table: a receiver of ride updates, and the environment variable that holds its secret."""

    url: Annotated[str, Meta(max_length=2000, pattern=r"^https?://[^\s/]+\S*$")]
    secret_env: Annotated[str, Meta(min_length=1)] = "FOGFLEET_WEBHOOK_SECRET"
