"""Readers for energy prices, utility rates and solar output."""
