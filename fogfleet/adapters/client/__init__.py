"""A client of the zones that knows the whole fleet, and holds nothing that their views can't rebuild."""
