# Each target does its own set-up: a .venv, with the versions in requirements.lock.

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint requirements.lock

BENCH ?= $(wildcard benchmarks/[a-z]*.py)
SEEDS ?=

.PHONY: demo test lint check bench paper lock

# A robust plan for ARMMAN with five arms and a budget of one.
demo: $(VENV)/.runtime
	rm -rf out/demo
	$(BIN)/rrdpo solve examples/armman.yaml --out out/demo

test: $(VENV)/.dev
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

check: lint test

# Each script prints a Markdown table. `make bench BENCH=benchmarks/NAME.py` runs one.
bench: $(VENV)/.dev
	@mkdir -p out/bench
	@set -e; for script in $(BENCH); do \
		table=out/bench/$$(basename $$script .py).md; \
		echo "## $$script"; $(BIN)/python $$script > $$table; cat $$table; echo; \
	done

# The paper's experiments and figures. It continues where it stopped. `make paper SEEDS=10` is shorter.
paper: $(VENV)/.runtime
	$(BIN)/rrdpo experiment experiments --out out/paper $(if $(SEEDS),--seeds $(SEEDS))
	$(BIN)/rrdpo report out/paper --figures docs/figures

# Record the versions in .venv. The lock names no build of torch, so that it serves any machine.
lock:
	$(BIN)/python -m pip freeze --exclude-editable | sed 's/+cpu$$//' > requirements.lock

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.runtime: pyproject.toml requirements.lock | $(BIN)/python
	$(INSTALL) --editable .
	@touch $@

$(VENV)/.dev: pyproject.toml requirements.lock | $(BIN)/python
	$(INSTALL) --editable '.[dev]'
	@touch $@ $(VENV)/.runtime
