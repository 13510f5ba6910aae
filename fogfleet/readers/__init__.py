"""Readers for input files as they are published. Every row is either used or counted with a reason."""
