"""Zones on MQTT: a persistent session and a SQLite store for each."""
