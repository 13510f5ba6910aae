"""What SIGHUP does to the zones of `run` and `serve`."""

from collections.abc import Callable

from msgspec.structs import replace

from fogfleet.adapters.hosting.host import HostConfig
from fogfleet.adapters.hosting.reloading import register_reload
from fogfleet.adapters.monitoring.logs import log
from fogfleet.controller.city.settings import Settings
from fogfleet.controller.policies import make_policy
from fogfleet.readers.inputs import load_city, load_stations

_SECTIONS = ("stations", "energy", "shifts", "depots")


def reload_city_on_sighup(config: HostConfig, started_with: Settings, read_settings: Callable[[], Settings]) -> None:
    """Have SIGHUP reload the stations, tariffs, shifts and depots. All other settings stay as they were started."""

    def reload() -> None:
        written = read_settings()
        settings = replace(started_with, **{name: getattr(written, name) for name in _SECTIONS})
        city = load_city(settings, log.info, load_stations(settings, log.info, strict=True), previous=config.city)
        config.city, config.policy = city, make_policy(city)
        if changed := [
            name for name in settings.__struct_fields__ if getattr(settings, name) != getattr(written, name)
        ]:
            log.warning("these settings have changed, and need a restart", sections=changed)

    register_reload("settings", reload)
