"""Hosting runs zones in a long-lived process, on any transport."""
