"""The ways in and out of a zone: files, streams and brokers."""
