"""When to charge, if every stop brings a new price (Turan et al. 2019, section IV)."""
