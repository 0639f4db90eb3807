PYTHON ?= python3
CORES ?= all
BIN := .venv/bin

.PHONY: install results test test-quick test-cluster test-lowest lint docs bench

install: .venv/installed

.venv/installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "hatgsa needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev,slurm,sbml]"
	touch $@

results: install
	$(BIN)/python -m snakemake --cores $(CORES) --rerun-incomplete

test: install
	$(BIN)/python -m pytest --numprocesses auto --dist worksteal

test-quick: install
	$(BIN)/python -m pytest --numprocesses auto --dist worksteal --keep-kernels \
		-m "not (cluster or workflow or slow)"

test-cluster: install
	$(BIN)/python -m pytest -m cluster tests/workflow/test_cluster.py

# The lowest version of each dependency that pyproject.toml allows, on the tests that lean on them.
test-lowest:
	$(PYTHON) -m venv .venv-lowest
	sed -nE 's/^    "([A-Za-z0-9.]+)>=([0-9.]+).*/\1==\2/p' pyproject.toml > .venv-lowest/lowest.txt
	.venv-lowest/bin/python -m pip install --quiet --constraint .venv-lowest/lowest.txt --editable . pytest
	.venv-lowest/bin/python -m pytest tests/test_api.py tests/indices tests/sampling \
		tests/dynamics/test_threads.py tests/workflow/test_reuse.py tests/workflow/test_adversity.py

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/python -m mypy
	$(BIN)/python -m snakefmt --check Snakefile workflow
	$(BIN)/python -m snakemake --lint

docs: install
	$(BIN)/python -m mkdocs build --strict

# A peer that cannot be installed is skipped by name. numbalsoda needs gfortran.
bench: install
	-$(BIN)/python -m pip install --quiet --only-binary :all: heyoka
	-$(BIN)/python -m pip install --quiet --only-binary :all: libroadrunner
	-$(BIN)/python -m pip install --quiet numbalsoda
	$(BIN)/python -m benchmarks $(PARTS)
