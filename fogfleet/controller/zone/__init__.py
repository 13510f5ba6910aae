"""The state machine, and the only code that changes a record."""
