"""Zones on Kafka: a partition for each, and every batch in one transaction."""
