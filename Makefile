PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

PORT ?= 8080

.PHONY: airflow chronos demo quick test lint

demo: $(VENV)/.core
	$(BIN)/bidder demo

airflow: $(VENV)/.airflow
	$(BIN)/python scripts/local_airflow.py --port $(PORT)

chronos: $(VENV)/.core
	$(INSTALL) -e '.[chronos]'
	$(BIN)/bidder fetch chronos

quick: $(VENV)/.dev
	$(BIN)/pytest -n 2 --dist worksteal -m 'not slow'

test: $(VENV)/.dev
	$(BIN)/pytest -n 2 --dist worksteal

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "bidder needs Python 3.11 or later: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e .
	@touch $@

$(VENV)/.airflow: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e '.[airflow,end-to-end]'
	@touch $@ $(VENV)/.core

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e '.[celery,dev,end-to-end]'
	@touch $@ $(VENV)/.core
