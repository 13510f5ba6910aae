"""A seeded simulation of faults, on a fake clock, around the real host, hub, MQTT port, store and API."""
