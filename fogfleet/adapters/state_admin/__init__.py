"""The stored state of all zones, from outside: looking at it, backing it up, restoring it, and changing the zones."""
