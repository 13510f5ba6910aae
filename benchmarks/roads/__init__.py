"""Road maps: how right their routes are, what they are worth, and what they cost."""
