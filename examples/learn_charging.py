"""Learn when to charge by the cross-entropy method, starting from a rule that buys energy when it is dear.

The rule's charging target is a weighted sum of the price and a constant. Run this from the repository's root.
"""

import numpy as np

import fogfleet
from fogfleet.gym import FleetEnv

TARIFF = [0.1] * 6 + [0.6] * 5 + [0.1] * 4 + [0.6] * 6 + [0.1] * 3
SETTINGS = "replay.trips=examples/trips.csv", "replay.sample=0.25", f"energy.tariff={TARIFF}"
FLEET = "fleet.vehicles=14", "fleet.battery_kwh=30", "fleet.start_soc=[0.3, 0.5]"
ROUNDS, TRIES, KEPT = 4, 8, 3


def profit(env: FleetEnv, weights: np.ndarray, seed: int) -> float:
    observation, _ = env.reset(seed=seed)
    total, is_over = 0.0, False
    while not is_over:
        action = env.default_action()
        action[-1] = np.tanh(weights @ [observation["price"].mean() - 1, 1])
        observation, reward, is_over, _, _ = env.step(action)
        total += reward
    return total


env = FleetEnv(fogfleet.load_scenario(fogfleet.load_settings(None, SETTINGS + FLEET)), step_min=30)
random, first = np.random.default_rng(0), np.array([2.0, 0.0])
mean, spread = first, np.full(2, 1.5)
for seed in range(ROUNDS):
    tries = random.normal(mean, spread, (TRIES, 2))
    best = tries[np.argsort([profit(env, weights, seed) for weights in tries])[-KEPT:]]
    mean, spread = best.mean(axis=0), best.std(axis=0) + 0.2

for name, weights in ("first rule", first), ("learned rule", mean), ("default", np.zeros(2)):
    unseen = np.mean([profit(env, weights, seed) for seed in (100, 101, 102)])
    print(f"{name}: weights {weights.round(2)}, profit {unseen:.0f}")
