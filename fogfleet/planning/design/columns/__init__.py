"""Branch and price, in which a column is a duty: one vehicle's rides and charging stops for the day."""
