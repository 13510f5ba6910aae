"""The handlers of shifts, and of vehicles that are parked on a cable."""
