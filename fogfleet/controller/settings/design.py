"""Settings of the fleet design problem."""

from fogfleet.controller.geo import Latitude, Longitude
from fogfleet.controller.settings.section import Section


class DesignSettings(Section, frozen=True):
    depot: tuple[Latitude, Longitude] | None = None
