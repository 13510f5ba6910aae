"""The zone's state machine, which is the only code that changes a record."""
