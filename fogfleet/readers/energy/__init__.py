"""Prices and sunshine."""
