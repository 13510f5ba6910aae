"""The input of a plan: a paper's parameters in a model file, or trips and the usual settings."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

from typer import Argument

from fogfleet.cli.common.console import notify
from fogfleet.cli.common.trip_options import TripOptions
from fogfleet.errors import InputError

if TYPE_CHECKING:
    from fogfleet.controller.city.settings import Settings
    from fogfleet.replay.scenarios.scenario import Scenario

ModelOrTrips = Annotated[
    list[Path] | None,
    Argument(
        metavar="[MODEL | TRIPS...]", help="A model's parameters in a .toml file, or trip logs to measure them in."
    ),
]


class Source(NamedTuple):
    """The options that say where the demand comes from. With none of them, it is the demo city's."""

    files: list[Path] | None
    options: TripOptions
    policy: str | None = None

    def model_file(self, **trip_options: object) -> Path | None:
        """The model file, if one is given. The options that are about trips then have nothing to act on."""
        if not (models := [file for file in self.files or () if file.suffix.lower() == ".toml"]):
            return None
        if len(self.files or ()) > 1:
            raise InputError(f"{models[0]} is a model file, and goes alone. Pass settings with -c.")
        self.ignore_trip_options("a model file", config=self.options.config, **trip_options)
        return models[0]

    def ignore_trip_options(self, instead: str, **others: object) -> None:
        own = self.options
        options = {"places": own.places, "from": own.since, "to": own.until, "sample": own.sample} | others
        if given := [f"--{name}" for name, value in options.items() if value is not None]:
            notify(f"Ignored {', '.join(given)}: this plan is made from {instead}, not from trips.")

    def settings(self) -> "Settings":
        for file in self.files or ():
            if file.suffix.lower() == ".toml":
                raise InputError(f"{file} is not a trip log. Pass settings with -c {file}.")
        return self.options.settings(self.files, self.policy)

    def scenario(self, unused: Sequence[str] = ()) -> "Scenario":
        """A replay's scenario. Its choices are announced, except those that mention something `unused`."""
        from fogfleet.replay.scenarios.scenario import prepare

        def announce(text: str) -> None:
            if not (text.startswith("Chose") and any(word in text for word in unused)):
                notify(text)

        return prepare(self.settings(), announce)
