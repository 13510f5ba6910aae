"""All that chance decides in a replay, and no controller is told."""

from fogfleet.controller.city import City
from fogfleet.replay.luck.exact import Luck
from fogfleet.replay.luck.rough import RoughLuck


def luck_of(city: City) -> Luck:
    return RoughLuck(city) if city.settings.replay.world == "rough" else Luck()
