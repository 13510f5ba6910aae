"""Which table is of which kind, and which of its columns means what."""
