# Real brokers on loopback, in the foreground. Each takes a fresh data folder unless DATA= names one.
.PHONY: kafka kafka-jars mosquitto

LOCAL := exec $(BIN)/python -m deploy.local

kafka mosquitto: $(READY)
	@$(LOCAL) $@ $(if $(PORT),--port "$(PORT)") $(if $(DATA),--data "$(DATA)")

kafka-jars: $(READY)
	@$(LOCAL) $@
