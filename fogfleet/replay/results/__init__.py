"""A replay's results, as text and files."""
