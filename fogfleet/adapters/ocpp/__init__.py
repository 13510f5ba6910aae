"""The gateway between zones and real chargers, on OCPP 1.6J and 2.0.1."""
