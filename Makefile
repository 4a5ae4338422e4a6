# Each target sets up its own virtual environment. Python 3.11 gets PyMC 5; later ones get PyMC 6.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test test-slow lint docs notebooks benchmarks

# The paper's model, the gravity model, and which of them predicts better.
demo: $(VENV)/.package
	$(BIN)/betagraph fit --example austria --seed 1 --out out
	$(BIN)/betagraph fit --example austria --formula "log(distance)" --seed 1 --out out/gravity
	$(BIN)/betagraph compare paper=out/fit.nc gravity=out/gravity/fit.nc

test: $(VENV)/.test
	$(BIN)/pytest -n 2 --dist worksteal -m 'not slow'

test-slow: $(VENV)/.test
	$(BIN)/pytest -n 2 --dist worksteal -m slow $(PYTEST_FLAGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.dev
	$(BIN)/mkdocs build --strict

# Executes the notebooks. NOTEBOOK_FLAGS=--inplace also renews their outputs.
notebooks: $(VENV)/.dev
	PATH="$(abspath $(BIN)):$$PATH" jupyter-execute --timeout 600 $(NOTEBOOK_FLAGS) notebooks/*.ipynb

benchmarks: $(VENV)/.benchmarks
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.speed

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.package: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable .
	touch $@

$(VENV)/.test $(VENV)/.dev $(VENV)/.benchmarks: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable '.[$*]'
	touch $@ $(VENV)/.test $(VENV)/.package
