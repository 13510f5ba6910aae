"""What the gateway knows of each charger: its connectors, its meter, its make and the limits that it holds."""
