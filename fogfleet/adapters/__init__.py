"""Adapters connect the zones to the outside: brokers, stores, streams, HTTP and chargers."""
