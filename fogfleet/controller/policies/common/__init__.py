"""The building blocks that several policies share."""
