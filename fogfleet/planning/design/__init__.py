"""The most profitable fleet for a day: its size, each battery, its rides and its stops (Paparella et al. 2022)."""
