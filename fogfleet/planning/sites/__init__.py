"""Where to put a number of ports, among candidate sites."""
