PYTHON ?= python3
CORES ?= all
BIN := .venv/bin

.PHONY: install results test test-cluster lint bench

install: .venv/installed

.venv/installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "hatgsa needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev,slurm]"
	touch $@

results: install
	$(BIN)/snakemake --cores $(CORES) --rerun-incomplete

test: install
	$(BIN)/python -m pytest

test-cluster: install
	$(BIN)/python -m pytest -m cluster tests/workflow/test_cluster.py

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow

# A peer that cannot be installed is skipped by name. numbalsoda needs gfortran.
bench: install
	-$(BIN)/python -m pip install --quiet --only-binary :all: heyoka
	-$(BIN)/python -m pip install --quiet --only-binary :all: libroadrunner
	-$(BIN)/python -m pip install --quiet numbalsoda
	$(BIN)/python -m benchmarks $(PARTS)
