"""Which vehicles should serve at once and which should charge, by class of charge (Belakaria et al. 2017)."""
