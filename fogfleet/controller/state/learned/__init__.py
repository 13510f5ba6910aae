"""Estimates that a zone corrects from what happens. Each is bounded, and no one vehicle can move it far."""
