# The peers get their own environment: mobile-env and JaxMARL bring pins and packages that the project does not want.
PYTHON ?= python3
PEERS := .venv-bench
BENCH_ARGS ?=

.PHONY: bench
bench: $(VENV)/dev-installed $(NEWEST)/.installed $(PEERS)/.installed
	$(BIN)/python benchmarks/speed.py --peers-python $(PEERS)/bin/python --torchrl-python $(NEWEST)/bin/python $(BENCH_ARGS)
	$(BIN)/python benchmarks/oracles.py

$(PEERS)/.installed: bench.mk
	$(PYTHON) -m venv $(PEERS)
	$(PEERS)/bin/pip install -q --no-compile mobile-env jaxmarl
	touch $@
