"""A replay against controllers that run elsewhere, behind a broker."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import inf

from fogfleet.controller.city import City
from fogfleet.errors import InputError
from fogfleet.replay.run import Zones


@contextmanager
def zones_via(
    url: str | None, speed: float | None, city: City, notify: Callable[[str], None]
) -> Iterator[Zones | None]:
    """Yield a connection to the zones behind a broker URL, or `None` without one.

    The replay then runs at most `speed` times as fast as real time.
    """
    if speed is not None and not (url and 0 < speed < inf):
        raise InputError(f"--speed {speed:g}: expected a number above 0, such as 60, together with --via.")
    if url is None:
        yield None
        return
    from asyncio import Runner

    from fogfleet.adapters.monitoring.logs import start_logging
    from fogfleet.replay.wire.zones import WireZones

    start_logging()
    with Runner() as runner:
        zones = WireZones(url, speed or inf, city, notify, runner)
        try:
            yield zones
        finally:
            runner.run(zones.disconnect())
