PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin

.PHONY: run test check wheel

run: $(VENV)/core-installed
	$(BIN)/ua-env run

test: $(VENV)/dev-installed
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4 --ignore tests/trainers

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
