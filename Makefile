# Needs only Python 3.11+ and make. Each target creates the environment that it needs.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
MINIMUM := $(VENV)/minimum
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: demo install test test-slow test-minimum test-long fuzz-files fuzz-wire lint wheel clean

demo: install
	@$(BIN)/p2pnode demo

install: $(VENV)/.installed

test: $(VENV)/.developing
	$(BIN)/python -m pytest -m 'not slow'

test-slow: $(VENV)/.developing
	$(BIN)/python -m pytest -m slow

test-minimum: $(MINIMUM)/.developing
	$(MINIMUM)/bin/python -m pytest

test-long: $(VENV)/.developing
	HONEST_REPEATS=20 $(BIN)/python -m pytest --hypothesis-profile long
	$(BIN)/p2pnode testnet soak --minutes 30

fuzz-files: $(VENV)/.developing
	$(PIP) atheris
	$(BIN)/python -m tests.node.files.fuzzing -max_total_time=$(or $(FUZZ_SECONDS),300) -timeout=10

fuzz-wire: $(VENV)/.developing
	$(PIP) atheris
	$(BIN)/python -m tests.fuzzing_wire -max_total_time=$(or $(FUZZ_SECONDS),300) -timeout=10

lint: $(VENV)/.developing
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

wheel: $(VENV)/.developing
	rm -rf dist
	$(BIN)/python -m build --wheel

clean:
	rm -rf $(VENV) dist

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit("p2pnode needs Python 3.11+: try make PYTHON=python3.12" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(PIP) --editable .
	@touch $@

$(VENV)/.developing: pyproject.toml | $(BIN)/pip
	$(PIP) --editable '.[dev]'
	@touch $@ $(VENV)/.installed

$(MINIMUM)/.developing: pyproject.toml .ci/minimums.py | $(BIN)/pip
	$(PYTHON) -m venv --clear $(MINIMUM)
	$(PYTHON) .ci/minimums.py pyproject.toml > $(MINIMUM)/pins.txt
	$(MINIMUM)/bin/python -m pip install --quiet --disable-pip-version-check \
		--constraint $(MINIMUM)/pins.txt --editable '.[dev]'
	@touch $@
