PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin

PYTEST := pytest -q -n auto --maxprocesses 4 --ignore tests/trainers
OLDEST_PINS := import tomllib; project = tomllib.load(open("pyproject.toml", "rb"))["project"]; \
	print("\n".join(project["dependencies"] + project["optional-dependencies"]["plot"]).replace(">=", "=="))

.PHONY: run test test-oldest check wheel

run: $(VENV)/core-installed
	$(BIN)/ua-env run

test: $(VENV)/dev-installed
	OMP_NUM_THREADS=1 $(BIN)/$(PYTEST)

test-oldest:
	$(PYTHON) -m venv --clear $(VENV)-oldest
	$(PYTHON) -c '$(OLDEST_PINS)' > $(VENV)-oldest/pins.txt
	$(VENV)-oldest/bin/pip install -q -r $(VENV)-oldest/pins.txt pytest pytest-xdist -e .
	OMP_NUM_THREADS=1 $(VENV)-oldest/bin/$(PYTEST)

check: $(VENV)/dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p ua_env
	$(BIN)/lint-imports --no-cache

wheel: $(VENV)/dev-installed
	$(BIN)/python scripts/check_install.py

$(VENV)/core-installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q -e .
	touch $@

$(VENV)/dev-installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q -e ".[dev]"
	touch $@ $(VENV)/core-installed

include trainers.mk bench.mk
