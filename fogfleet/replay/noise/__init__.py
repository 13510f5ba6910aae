"""All that chance decides in a replay, and no controller is told."""

from fogfleet.controller.city import City
from fogfleet.replay.noise.exact import NoiseModel
from fogfleet.replay.noise.rough import RoughNoise


def luck_of(city: City) -> NoiseModel:
    return RoughNoise(city) if city.settings.replay.world == "rough" else NoiseModel()
