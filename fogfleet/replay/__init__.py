"""Historical trips and a simulated fleet, run through the real controllers."""
