"""Travel models estimate a drive's distance and time, in a straight line or on roads, at set or fitted speeds."""
