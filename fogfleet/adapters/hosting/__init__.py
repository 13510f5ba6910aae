"""Keeping zones running in a process, on any transport."""
