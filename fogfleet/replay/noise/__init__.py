"""Noise models: the random traffic, driver, rider and charger behaviour that is hidden from the controllers."""

from fogfleet.controller.city import City
from fogfleet.replay.noise.exact import NoiseModel
from fogfleet.replay.noise.rough import RoughNoise


def make_noise_model(city: City) -> NoiseModel:
    return RoughNoise(city) if city.settings.replay.world == "rough" else NoiseModel()
