"""The papers' algorithms, on plain numbers and arrays. They do not depend on a zone's state."""
