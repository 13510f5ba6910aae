"""What all transports have in common: addresses, batches, notices and the checks on an event."""
