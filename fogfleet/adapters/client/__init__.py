"""A client of the zones, with a read model of the fleet that it can always rebuild from their views."""
