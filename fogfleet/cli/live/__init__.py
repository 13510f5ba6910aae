"""The commands that run or administer a live fleet."""
