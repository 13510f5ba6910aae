"""The split of vehicles between serving and charging, by class of charge (Belakaria et al. 2017)."""
