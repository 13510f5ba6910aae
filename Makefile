PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
WARM := .venv/.warm

.PHONY: demo test lint bench lock clean

demo: $(READY)
	$(BIN)/fogfleet replay --out out/demo

# A test's Kafka does not live long enough to repay Java's optimising compiler.
test: lint $(WARM)
	OMP_NUM_THREADS=1 JAVA_TOOL_OPTIONS=-XX:TieredStopAtLevel=1 $(BIN)/pytest -n 4 --dist loadgroup

# Compiles the kernels and prepares the demo's streets once, or each of the tests' processes would do so by itself.
$(WARM): $(READY)
	$(BIN)/python -m compileall -q fogfleet
	FOGFLEET_CACHE_DIR=.pytest_cache/d/travel $(BIN)/fogfleet warm-up
	@touch $@

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Takes hours on two cores. SCENARIOS names the folder of full-size city days, if you have it.
bench: $(READY)
	$(BIN)/python -m benchmarks.speed $(if $(SCENARIOS),--scenarios "$(SCENARIOS)")
	$(if $(SCENARIOS),$(BIN)/python -m benchmarks.policies "$(SCENARIOS)")
	$(if $(SCENARIOS),$(BIN)/python -m benchmarks.promises "$(SCENARIOS)")
	$(if $(SCENARIOS),$(BIN)/python -m benchmarks.roads "$(SCENARIOS)")
	$(if $(SCENARIOS),$(BIN)/python -m benchmarks.bookings "$(SCENARIOS)/manhattan.toml")
	$(BIN)/python -m benchmarks.papers
	$(BIN)/python -m benchmarks.planning
	$(BIN)/python -m benchmarks.large_file
	$(BIN)/python -m benchmarks.faults
	$(BIN)/python -m benchmarks.kafka_cluster
	$(BIN)/python -m benchmarks.latency
	$(BIN)/python -m benchmarks.kafka_scale
	$(BIN)/python -m benchmarks.api
	$(BIN)/python -m benchmarks.chargers

# Needs uv. The locks hold for every platform and Python version that the project supports.
LOCK := uv pip compile pyproject.toml --universal --python-version 3.11 --no-header --no-annotate --quiet
lock:
	$(LOCK) -o requirements.lock
	$(LOCK) --extra dev -c requirements.lock -o requirements-dev.lock

clean:
	rm -rf .venv out build dist

$(READY): pyproject.toml requirements-dev.lock
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "fogfleet needs Python 3.11 or newer: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -r requirements-dev.lock
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-deps -e .
	@touch $@

-include deploy/deploy.mk
