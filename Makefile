PYTHON ?= python3
ARGS ?= case30
BIN := .venv/bin

.PHONY: run test lint dev

run: .venv/installed
	$(BIN)/tatonne run $(ARGS)

test: dev
	$(BIN)/pytest --numprocesses 2 --dist loadfile

lint: dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

dev: .venv/installed-dev

.venv/installed: pyproject.toml | .venv/pyvenv.cfg
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml | .venv/pyvenv.cfg
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ .venv/installed

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv
