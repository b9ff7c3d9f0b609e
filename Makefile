# Each target does its own set-up: a .venv, with the versions in requirements.lock.

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint requirements.lock

BENCH ?= $(wildcard benchmarks/[a-z]*.py)
SEEDS ?=

.PHONY: api quick demo test lint check bench paper readings figures lock

# A robust plan for ARMMAN with five arms and a budget of one.
demo: $(VENV)/.runtime
	rm -rf out/demo
	$(BIN)/rrdpo solve examples/armman.yaml --out out/demo

test: $(VENV)/.dev
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile

# About a minute: the cheapest tests of each layer. None starts Ray, RLlib or a browser.
QUICK = $(patsubst %,tests/%.py, \
	common/test_records common/test_text common/test_yaml_reader settings/test_settings \
	problem/test_domains problem/test_files problem/test_simulator \
	history/test_fit history/tables/test_tables history/timeline/test_times \
	policies/test_frozen_plans policies/test_custom policies/test_fading \
	deployment/decision/test_rounds deployment/tables/test_lists deployment/tables/test_states_file \
	evaluation/test_evaluation double_oracle/test_equilibrium api/test_frozen_solve \
	experiments/test_experiment_file report/test_command test_dependencies)
quick: $(VENV)/.dev
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile $(QUICK)

api: $(VENV)/.runtime
	$(BIN)/python docs/make_api.py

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

# The paper's experiments, with 50 seeds for the regrets under its protocol, and then its figures.
# It continues where it stopped.
MORE_SEEDS = $(BIN)/rrdpo experiment experiments/$(1).yaml --out out/paper/$(1) \
	--seeds 50 --only preset=paper --only $(2)
paper: $(VENV)/.runtime
	$(BIN)/rrdpo experiment experiments --out out/paper $(if $(SEEDS),--seeds $(SEEDS))
	$(call MORE_SEEDS,regret-synthetic,arms=3)
	$(call MORE_SEEDS,regret-armman,arms=5)
	$(call MORE_SEEDS,regret-synthetic,audit.enabled=false)
	$(call MORE_SEEDS,regret-armman,audit.enabled=false)
	$(call MORE_SEEDS,regret-sis,audit.enabled=false)
	$(call MORE_SEEDS,horizon,audit.enabled=false)
	$(call MORE_SEEDS,uncertainty,audit.enabled=false)
	$(MAKE) figures

# The smallest problems again, under other readings of the paper's training.
readings: $(VENV)/.runtime
	$(BIN)/rrdpo experiment experiments/readings --out out/readings $(if $(SEEDS),--seeds $(SEEDS))
	cp out/readings/training/means.csv docs/results/readings.csv
	$(BIN)/python experiments/claims.py out/readings

# The figures and tables of whatever out/paper holds.
figures: $(VENV)/.runtime
	$(BIN)/rrdpo report out/paper --figures docs/figures
	@mkdir -p docs/results
	for table in out/paper/*/means.csv; do \
		cp $$table docs/results/$$(basename $$(dirname $$table)).csv; \
	done
	$(BIN)/python experiments/claims.py out/paper

# Record the versions in .venv. The lock names no build of torch, so that it serves any machine.
lock:
	$(BIN)/python -m pip freeze --exclude-editable | sed 's/+cpu$$//' > requirements.lock

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python cluster/cpu_torch.py

$(VENV)/.runtime: pyproject.toml requirements.lock | $(BIN)/python
	$(INSTALL) --editable .
	@touch $@

$(VENV)/.dev: pyproject.toml requirements.lock | $(BIN)/python
	$(INSTALL) --editable '.[dev]'
	@touch $@ $(VENV)/.runtime
