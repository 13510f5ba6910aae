"""Whether promises to riders hold in the rough world."""
