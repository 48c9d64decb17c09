PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := pytest -q -n auto --maxprocesses 4 --dist worksteal

.PHONY: demo test test-browsers test-lowest lint install

demo: install
	$(BIN)/lsm-text demo

test: $(VENV)/.dev
	$(BIN)/$(PYTEST)

# The page's tests, in Firefox as well as Chromium. Both must be on the PATH.
test-browsers: $(VENV)/.dev
	LSM_TEXT_BROWSERS='chromium firefox' $(BIN)/$(PYTEST) tests/web

# The same tests, on the oldest release of each dependency that pyproject.toml allows.
test-lowest: | $(BIN)/python
	$(BIN)/pip install --quiet uv
	$(PYTHON) -m venv --clear $(VENV)-lowest
	$(BIN)/uv pip install --quiet --python $(VENV)-lowest --resolution lowest-direct -e '.[dev]'
	$(VENV)-lowest/bin/$(PYTEST)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

install: $(VENV)/.installed

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ $(VENV)/.installed
