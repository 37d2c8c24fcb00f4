# Tests against the real trainers. RLlib pins gymnasium 1.2.2 and BenchMARL pins an older TorchRL, so those two
# share a second environment, and the suite covers both ends of the supported versions.
PYTHON ?= python3
TORCH ?= torch==2.13.0
NEWEST := .venv-trainers
PINNED := .venv-ray

.PHONY: test-trainers
test-trainers: export OMP_NUM_THREADS = 1
# The installs skip byte-compiling, so let Python cache the modules that are really used.
test-trainers: export PYTHONDONTWRITEBYTECODE =
test-trainers: $(NEWEST)/.installed $(PINNED)/.installed
	$(NEWEST)/bin/pytest tests/trainers -m "not ray" -rs
	$(PINNED)/bin/pytest tests/test_env*.py tests/trainers -m "not ray" -rs
	@if scripts/loopback-only true; then \
		scripts/loopback-only $(PINNED)/bin/pytest tests/trainers -m ray -rs; \
	else \
		$(PINNED)/bin/pytest tests/trainers -m ray -rs; \
	fi

$(NEWEST)/.installed: pyproject.toml trainers.mk
	$(PYTHON) -m venv $(NEWEST)
	$(NEWEST)/bin/pip install -q --no-compile $(TORCH) stable-baselines3 supersuit torchrl pytest mypy scipy-stubs -e ".[plot]"
	touch $@

# BenchMARL asks for torchvision and never imports it, so its real needs are listed instead.
$(PINNED)/.installed: pyproject.toml trainers.mk
	$(PYTHON) -m venv $(PINNED)
	$(PINNED)/bin/pip install -q --no-compile $(TORCH) gymnasium==1.2.2 "ray[rllib]" "torchrl<0.12" hydra-core tqdm pytest -e ".[plot]"
	$(PINNED)/bin/pip install -q --no-compile --no-deps "benchmarl>=1.5.2,<1.6"
	touch $@
