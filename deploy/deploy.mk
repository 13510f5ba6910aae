.PHONY: kafka mosquitto stack kafka-jars ocpp-client axe secrets

LOCAL := exec $(BIN)/python -m deploy.local
WHERE = $(if $(PORT),--port "$(PORT)") $(if $(DATA),--data "$(DATA)")

# On loopback and in the foreground. Each takes a fresh data folder unless DATA= names one.
kafka mosquitto stack: $(READY)
	@$(LOCAL) $@ $(WHERE) $(if $(SPEED),--speed "$(SPEED)")

kafka-jars: $(READY)
	@$(LOCAL) $@

# The independent OCPP client that the gateway is tested against.
ocpp-client:
	npm install --silent --no-package-lock --no-audit --no-fund --prefix tests/adapters/ocpp

# The accessibility checker that the console and the driver's page are tested with.
axe:
	npm install --silent --no-package-lock --no-audit --no-fund --prefix tests/adapters/http

# Certificates and random passwords in deploy/secrets. VEHICLES="v1 v2" adds logins, and HOSTS= the broker's names.
secrets: $(READY)
	@$(LOCAL) $@ --vehicles "$(VEHICLES)" --hosts "$(HOSTS)"
