"""Options that several commands take."""

from pathlib import Path
from typing import Annotated

from typer import Option

Config = Annotated[Path | None, Option("--config", "-c", metavar="FILE", help="Settings, in TOML.")]
Overrides = Annotated[
    list[str] | None, Option("--set", metavar="SECTION.KEY=VALUE", help="Change one setting. May be repeated.")
]
AsJson = Annotated[bool, Option("--json", help="Print the result as JSON, and nothing else.")]
Out = Annotated[Path | None, Option("--out", metavar="DIR", help="Write the results into this folder.")]
Listen = Annotated[
    str | None,
    Option("--metrics", metavar="[HOST:]PORT", help="Serve /metrics, /healthz and /readyz; without HOST, on loopback."),
]
PolicyName = Annotated[
    str | None, Option("--policy", metavar="NAME", help="A built-in policy, or your own as module:name.")
]


def with_policy(overrides: list[str] | None, policy: str | None) -> list[str]:
    """Return the overrides with `--policy` appended, since it is shorthand for a final `--set`."""
    return [*(overrides or ()), *([f"policy.name={policy}"] if policy else ())]


Shadow = Annotated[bool, Option("--shadow", help="For a pilot: decide and record, but command nobody.")]
