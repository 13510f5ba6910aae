"""Road maps, from a file to a network that can be searched."""
