"""What a replay runs on: a user's trips or generated ones, and a city fitted to them."""
