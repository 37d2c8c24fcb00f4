PYTHON ?= python3
TORCH ?= torch==2.13.0
BENCH_ARGS ?=
VENV := .venv
BIN := $(VENV)/bin
# RLlib pins gymnasium 1.2.2 and BenchMARL an older TorchRL, so those two share an environment, and the trainers' tests
# cover both ends of the supported versions. The benchmarks' peers bring pins of their own.
NEWEST := .venv-trainers
PINNED := .venv-ray
PEERS := .venv-bench
# The checkers have exact versions, while the tests run on the newest dependencies.
CHECKS := .venv-check

PYTEST := pytest -q -n auto --maxprocesses 4 --ignore tests/integrations
OLDEST_PINS := import tomllib; project = tomllib.load(open("pyproject.toml", "rb"))["project"]; \
	extras = project["optional-dependencies"]; \
	print("\n".join(project["dependencies"] + extras["plot"] + extras["files"]).replace(">=", "=="))

.PHONY: run test test-oldest test-trainers test-newest test-pinned check docs wheel bench

run: $(VENV)/core-installed
	$(BIN)/ua-env run

test: $(VENV)/dev-installed
	OMP_NUM_THREADS=1 $(BIN)/$(PYTEST)

test-oldest:
	$(PYTHON) -m venv --clear $(VENV)-oldest
	$(PYTHON) -c '$(OLDEST_PINS)' > $(VENV)-oldest/pins.txt
	$(VENV)-oldest/bin/pip install -q -r $(VENV)-oldest/pins.txt nbformat pandas pytest pytest-xdist -e .
	OMP_NUM_THREADS=1 $(VENV)-oldest/bin/$(PYTEST)

check: $(CHECKS)/.installed
	$(CHECKS)/bin/ruff check .
	$(CHECKS)/bin/ruff format --check .
	$(CHECKS)/bin/mypy -p ua_env -m scripts.typed_options
	$(CHECKS)/bin/lint-imports --no-cache
	$(CHECKS)/bin/python scripts/check_cycles.py
	$(CHECKS)/bin/check-jsonschema --builtin-schema vendor.citation-file-format CITATION.cff
	$(CHECKS)/bin/check-jsonschema --builtin-schema vendor.github-workflows .github/workflows/*.yml

docs: $(CHECKS)/.installed
	PATH="$(CURDIR)/$(CHECKS)/bin:$$PATH" python scripts/build_site.py

wheel: $(VENV)/dev-installed
	$(BIN)/python scripts/check_install.py

test-trainers: export OMP_NUM_THREADS = 1
# The installs skip byte-compiling, so let Python cache the modules that are really used.
test-trainers: export PYTHONDONTWRITEBYTECODE =
test-trainers: $(NEWEST)/.installed $(PINNED)/.installed
	$(MAKE) -j2 --output-sync=target test-newest test-pinned
	@if scripts/loopback-only true; then \
		scripts/loopback-only $(PINNED)/bin/pytest tests/integrations -m ray -rs; \
	else \
		$(PINNED)/bin/pytest tests/integrations -m ray -rs; \
	fi

# The tests of these two would only be skipped if they were missing.
test-newest:
	$(NEWEST)/bin/python -c "import minari, moviepy"
	$(NEWEST)/bin/pytest -q tests/released tests/integrations -m "not ray" -rs

test-pinned:
	$(PINNED)/bin/pytest -q tests/envs tests/released tests/integrations -m "not ray" -rs

bench: $(VENV)/dev-installed $(NEWEST)/.installed $(PEERS)/.installed
	$(BIN)/python benchmarks/speed.py --peers-python $(PEERS)/bin/python --torchrl-python $(NEWEST)/bin/python $(BENCH_ARGS)
	$(BIN)/python benchmarks/oracles.py --peers-python $(PEERS)/bin/python
	for name in radio radio_maps market evaluation files threads tricks; do $(BIN)/python benchmarks/$$name.py || exit; done
	$(NEWEST)/bin/python benchmarks/sb3.py

$(VENV)/core-installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q -e .
	touch $@

$(VENV)/dev-installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q -e ".[dev]"
	touch $@ $(VENV)/core-installed

$(CHECKS)/.installed: pyproject.toml
	$(PYTHON) -m venv $(CHECKS)
	$(CHECKS)/bin/pip install -q -e ".[check,docs]"
	touch $@

# MoviePy, with which Gymnasium writes videos, would downgrade Pillow, so its other needs are listed instead.
$(NEWEST)/.installed: pyproject.toml Makefile
	$(PYTHON) -m venv $(NEWEST)
	$(NEWEST)/bin/pip install -q --no-compile $(TORCH) stable-baselines3 sb3-contrib supersuit torchrl pytest mypy scipy-stubs \
		"minari[create,hdf5]" decorator imageio imageio-ffmpeg proglog python-dotenv -e ".[plot]"
	$(NEWEST)/bin/pip install -q --no-compile --no-deps moviepy
	touch $@

# BenchMARL asks for torchvision and never imports it, so its real needs are listed instead.
$(PINNED)/.installed: pyproject.toml Makefile
	$(PYTHON) -m venv $(PINNED)
	$(PINNED)/bin/pip install -q --no-compile $(TORCH) gymnasium==1.2.2 "ray[rllib]" "torchrl<0.12" hydra-core tqdm pytest -e ".[plot]"
	$(PINNED)/bin/pip install -q --no-compile --no-deps "benchmarl>=1.5.2,<1.6"
	touch $@

$(PEERS)/.installed: Makefile
	$(PYTHON) -m venv $(PEERS)
	$(PEERS)/bin/pip install -q --no-compile mobile-env jaxmarl ortools
	touch $@
