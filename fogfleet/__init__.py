"""Dispatch and charging control for electric ride-hailing fleets. `fogfleet.api` lists the public names.

They load on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fogfleet.api import *  # noqa: F403
else:

    def __getattr__(name: str) -> object:
        api = import_module("fogfleet.api")
        if name != "__all__" and name not in api.__all__:
            raise AttributeError(f"module 'fogfleet' has no attribute {name!r}")
        return getattr(api, name)

    def __dir__() -> list[str]:
        return import_module("fogfleet.api").__all__
