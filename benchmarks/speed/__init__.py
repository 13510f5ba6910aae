"""How fast replays and zones are, and how much memory they take."""
