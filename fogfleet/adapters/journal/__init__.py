"""The journal: recording every call of a zone, keeping the record in SQLite, and repeating it."""
