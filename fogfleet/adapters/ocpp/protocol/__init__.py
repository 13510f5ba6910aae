"""The OCPP server, and the calls of versions 1.6J and 2.0.1."""
