PYTHON ?= python3
BIN := .venv/bin
RUNS := .venv/.runs
READY := .venv/.ready
WARM := .venv/.warm
LOWEST := .venv-lowest

.PHONY: demo site references test test-lowest check-lowest lint figures bench lock clean

# A day of the demo city, at a tenth of its size. `fogfleet replay --out DIR` gives all of it, beside a baseline.
demo: $(RUNS)
	$(BIN)/fogfleet replay --sample 0.1 --set fleet.vehicles=60 --set zones.count=1 --baseline none --out out/demo

site: $(READY)
	$(BIN)/mkdocs build --strict

references: $(READY)
	$(BIN)/python -m fogfleet.adapters.schema > docs/messages.schema.json
	$(BIN)/python docs/tools/references.py

# A test's Kafka does not live long enough to repay Java's optimising compiler.
TEST_ENV := OMP_NUM_THREADS=1 JAVA_TOOL_OPTIONS=-XX:TieredStopAtLevel=1

test: lint $(WARM)
	$(TEST_ENV) $(BIN)/pytest -n 4 --dist loadgroup

# These versions keep their own kernels and travel models, since two versions of numba overwrite each other's.
# With PYTHONTZPATH empty, time zones come from the tzdata package and not from the system.
LOWEST_ENV := NUMBA_CACHE_DIR="$(CURDIR)/$(LOWEST)/kernels" FOGFLEET_CACHE_DIR=$(LOWEST)/pytest/d/travel PYTHONTZPATH=
LOWEST_BIN := $(TEST_ENV) $(LOWEST_ENV) $(LOWEST)/bin
LOWEST_PYTEST := $(LOWEST_BIN)/pytest -o cache_dir=$(LOWEST)/pytest --dist loadgroup

# The whole suite, on the lowest version of each dependency that pyproject.toml allows.
test-lowest: $(LOWEST)/.ready
	$(LOWEST_BIN)/fogfleet warm-up
	$(LOWEST_PYTEST) -n 4

# typer, plotly, numba, numpy and tomli-w
QUICK := tests/replay/results/test_folder.py::test_a_replay_ends_by_naming_its_report
# mqtt5, paho-mqtt, ocpp and websockets
QUICK += tests/adapters/ocpp/test_gateway.py::test_chargers_log_in_over_tls_and_one_that_takes_no_limit_is_made_room_for
# aiokafka with its codecs
QUICK += tests/adapters/kafka/test_kafka.py::test_events_may_be_compressed_in_any_way
# rich, uvicorn, httptools, starlette, structlog, prometheus-client and XStatic-Leaflet
QUICK += tests/test_dependencies.py
# clarabel, highspy and scipy
QUICK += tests/cli/test_plan.py::test_a_model_measured_in_trips_is_saved_and_gives_the_same_answer
QUICK += tests/replay/test_profit.py::test_with_vehicles_to_spare_the_bound_is_every_rides_margin
# pyarrow, openpyxl, charset-normalizer, tzdata, pyshp, pyproj, shapely and osmium
QUICK += tests/readers/tables/test_tables.py tests/readers/test_samples.py::test_trips tests/readers/trips/test_zone_map.py
QUICK += 'tests/readers/roads/test_maps.py::test_a_map_is_known_by_its_contents[pbf]'
# msgspec
QUICK += tests/controller/test_formats.py::test_a_damaged_forecast_is_named

# A few tests on the lowest versions, which between them use every dependency.
check-lowest: $(LOWEST)/.ready
	$(LOWEST_PYTEST) -n 2 $(QUICK)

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

# Writes the tables of docs/design/benchmarks.md, in under an hour on two cores.
figures: $(READY)
	$(BIN)/python -m benchmarks.figures "$(SCENARIOS)"

# The slower studies take hours on two cores. SCENARIOS names the folder of full-size city days, if you have it.
bench: $(READY)
	$(BIN)/python -m benchmarks.speed $(if $(SCENARIOS),--scenarios "$(SCENARIOS)")
	$(if $(SCENARIOS),$(BIN)/python -m benchmarks.policies "$(SCENARIOS)")
	$(if $(SCENARIOS),$(BIN)/python -m benchmarks.promises "$(SCENARIOS)")
	$(if $(SCENARIOS),$(BIN)/python -m benchmarks.roads "$(SCENARIOS)")
	$(if $(SCENARIOS),$(BIN)/python -m benchmarks.bookings "$(SCENARIOS)/manhattan.toml")
	$(if $(SCENARIOS),$(BIN)/python -m benchmarks.depot "$(SCENARIOS)/depot.toml")
	$(BIN)/python -m benchmarks.papers
	$(BIN)/python -m benchmarks.planning
	$(BIN)/python -m benchmarks.large_file
	$(BIN)/python -m benchmarks.simulation
	$(BIN)/python -m benchmarks.records
	$(BIN)/python -m benchmarks.speed.history
	$(BIN)/python -m benchmarks.faults
	$(BIN)/python -m benchmarks.kafka_cluster
	$(BIN)/python -m benchmarks.latency
	$(BIN)/python -m benchmarks.kafka_scale
	$(BIN)/python -m benchmarks.api
	$(BIN)/python -m benchmarks.chargers

# Needs uv. The locks hold for every platform and Python version that the project supports.
# The lowest lock takes two steps, since the development tools have no minimums and would go back to their first releases.
LOCK := uv pip compile pyproject.toml --universal --python-version 3.11 --no-header --no-annotate --quiet
lock:
	$(LOCK) --extra postgres -o requirements.lock
	$(LOCK) --extra dev -c requirements.lock -o requirements-dev.lock
	rm -f minimums.tmp
	$(LOCK) --resolution lowest-direct -o minimums.tmp
	$(LOCK) --extra dev -c minimums.tmp -o requirements-lowest.lock
	rm minimums.tmp

clean:
	rm -rf .venv $(LOWEST) out build dist

# Only what the product needs, at the locked versions.
$(RUNS): pyproject.toml requirements.lock
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "fogfleet needs Python 3.11 or newer: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -c requirements.lock -e .
	@touch $@

$(READY): $(RUNS) requirements-dev.lock
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -r requirements-dev.lock
	@touch $@

$(LOWEST)/.ready: requirements-lowest.lock $(READY)
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST) -r requirements-lowest.lock -e .
	@touch $@

-include deploy/deploy.mk
