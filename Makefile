PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Wheels only: compiling LLVM or Arrow would fail, after a long wait and for no clear reason.
INSTALL := $(BIN)/python -m pip install --quiet --only-binary :all:
TESTED := --constraint constraints.txt
LOWEST := .peers/lowest

.PHONY: run test quick lint lowest image-test bench accuracy experiments

run: $(VENV)/.service  ## Serve on http://127.0.0.1:8000; pass flags in ARGS
	$(BIN)/landmark serve --demo $(ARGS)

# The tests start hundreds of processes, which without cached bytecode each compile scipy anew.
test: $(VENV)/.tools
	PYTHONDONTWRITEBYTECODE= OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 \
		$(BIN)/pytest -n 2 --dist loadfile $(ARGS)

# tests/conftest.py says which tests are slow.
quick: $(VENV)/.tools
	PYTHONDONTWRITEBYTECODE= OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 \
		$(BIN)/pytest -n 2 --dist loadfile -m "not slow" $(ARGS)

lint: $(VENV)/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-logo
	$(BIN)/mypy

# The service on the lowest version of each dependency that pyproject.toml allows.
lowest: $(VENV)/.tools
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip compile --quiet --python $(LOWEST) --resolution lowest-direct --only-binary :all: \
		--extra s3 --extra dask --extra embeddings pyproject.toml --output-file $(LOWEST)/pins.txt
	$(BIN)/uv pip install --quiet --python $(LOWEST) --requirements $(LOWEST)/pins.txt --editable . \
		pytest hypothesis openpyxl pandas xlwt
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(LOWEST)/bin/python -m pytest $(or $(ARGS), \
		tests/app/ingest tests/app/storage tests/app/serving tests/app/jobs tests/app/cli \
		tests/core/learners tests/compatibility tests/end_to_end/test_serving.py)

image-test: $(VENV)/.service  ## Build the Dockerfile, and train and predict in the image
	$(BIN)/python -m benchmarks.image $(ARGS)

# These three read the public data sets in $LANDMARK_TEST_DATA; see docs/benchmarks.md.
bench: $(VENV)/.tools
	$(BIN)/python -m benchmarks.selection_speed
	$(BIN)/python -m benchmarks.fit_speed
	$(BIN)/python -m benchmarks.serving_speed
	$(BIN)/python -m benchmarks.reading_speed
	$(BIN)/python -m benchmarks.scale
	$(BIN)/python -m benchmarks.growth
	$(BIN)/python -m benchmarks.measuring

accuracy: $(VENV)/.tools
	$(BIN)/python -m benchmarks.accuracy $(ARGS)

experiments: $(VENV)/.tools
	$(BIN)/python -m benchmarks.paper $(ARGS)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Landmark needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.service: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing into $(VENV), which takes a minute or two."
	@$(INSTALL) $(TESTED) --editable '.[embeddings]' 2>$(VENV)/install.log \
	|| { echo "Not every tested version has a wheel for this Python and machine; trying others."; \
		$(INSTALL) --editable '.[embeddings]' 2>$(VENV)/install.log; } \
	|| { echo "Trying without the pretrained text encoder, which only 'embeddings' needs."; \
		$(INSTALL) --editable . 2>$(VENV)/install.log; } \
	|| { grep ERROR $(VENV)/install.log | cut -c 1-200 | tail -n 3; \
		echo "Landmark cannot be installed for $$($(BIN)/python -V) on $$(uname -sm): a dependency has"; \
		echo "no wheel for it, or PyPI cannot be reached ($(VENV)/install.log). Remove $(VENV) and use"; \
		echo "another Python (make run PYTHON=python3.13), or Docker (docker compose up)."; exit 1; }
	touch $@

# pip takes minutes to resolve the test tools, and uv seconds; but only pip reads pip's settings.
$(VENV)/.tools: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) $(TESTED) uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --only-binary :all: $(TESTED) \
		--editable '.[test]' || $(INSTALL) $(TESTED) --editable '.[test]'
	touch $@ $(VENV)/.service
