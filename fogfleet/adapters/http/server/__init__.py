"""The HTTP server: its socket, the limits on each connection, and its TLS certificate."""
