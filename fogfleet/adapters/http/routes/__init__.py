"""The routes, by subject. Each handler's docstring is the route's description in the OpenAPI file.

Importing a module registers its routes, so the order here is that of the OpenAPI file and of the reference.
"""

from fogfleet.adapters.http.routes import (  # noqa: F401, I001
    rides,
    vehicles,
    history,
    stations,
    shifts,
    fares,
    updates,
    overrides,
    console,
)
from fogfleet.adapters.http.routing import ROUTES

__all__ = ["ROUTES"]
