"""Reads trip logs: recognises the columns, streams the rows, and filters out what a replay can't use."""
