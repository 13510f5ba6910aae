"""The zone controller: a deterministic state machine that does no input or output."""
