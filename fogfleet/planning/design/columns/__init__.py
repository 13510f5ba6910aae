"""Branch and price, in which a column is one vehicle's day."""
