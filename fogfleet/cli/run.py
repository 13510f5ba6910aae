"""`fogfleet run`"""

import sys
from typing import Annotated, Literal

from typer import Option

from fogfleet.cli.console import notify
from fogfleet.cli.options import Config, Overrides
from fogfleet.errors import InputError


def run(
    via: Annotated[str, Option(metavar="URL", help="stdio, for JSON lines in and out.")],
    config: Config = None,
    overrides: Overrides = None,
    clock: Annotated[
        Literal["wall", "events"], Option(help="What drives the time: this machine's clock, or the events' own.")
    ] = "wall",
) -> None:
    """Serve as the controller of a fleet."""
    from fogfleet.adapters.config import load_settings
    from fogfleet.adapters.intake import Clock
    from fogfleet.adapters.stdio import serve_lines
    from fogfleet.controller.policies import make_policy
    from fogfleet.replay.inputs import load_city

    city = load_city(load_settings(config, overrides or ()), notify)
    if via != "stdio":
        raise InputError(f"--via {via}: expected stdio.")
    serve_lines(city, make_policy(city), Clock(clock), sys.stdin.buffer, sys.stdout.buffer, sys.stderr)
