PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: run test lint bench accuracy experiments

run: $(VENV)/.service  ## Serve on http://127.0.0.1:8000; pass flags in ARGS
	$(BIN)/landmark serve --demo $(ARGS)

test: $(VENV)/.tools
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadfile $(ARGS)

lint: $(VENV)/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-logo
	$(BIN)/mypy

# These three read the public data sets in $LANDMARK_TEST_DATA; see docs/benchmarks.md.
bench: $(VENV)/.tools
	$(BIN)/python -m benchmarks.selection_speed
	$(BIN)/python -m benchmarks.fit_speed
	$(BIN)/python -m benchmarks.serving_speed
	$(BIN)/python -m benchmarks.scale

accuracy: $(VENV)/.tools
	$(BIN)/python -m benchmarks.accuracy $(ARGS)

experiments: $(VENV)/.tools
	$(BIN)/python -m benchmarks.paper $(ARGS)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Landmark needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.service: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) '.[embeddings]'
	touch $@

$(VENV)/.tools: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) '.[test]'
	touch $@ $(VENV)/.service
