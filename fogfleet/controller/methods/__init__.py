"""The papers' mathematics, on plain numbers and arrays. Nothing here knows of a zone."""
