"""Fares, charging and rebalancing on a network of regions (Turan et al. 2019, section III)."""
