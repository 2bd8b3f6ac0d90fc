PYTHON ?= python3
ARGS ?= case30
BIN := .venv/bin
# Two workers, with one BLAS thread each so that they do not compete for cores.
PYTEST := OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist loadfile
CORE := tests/protocol tests/cli/test_cli.py \
	$(patsubst %,tests/agents/test_%.py,disclosure responders) \
	$(patsubst %,tests/coordinator/test_%.py,degenerate infeasible linearised methods ptdf round_numbers verdict) \
	$(patsubst %,tests/scenarios/test_%.py,assets cases editing folders periods problems) \
	$(patsubst %,tests/report/test_%.py,summaries wide)

.PHONY: run test test-slow test-all quick compiled lint dev

run: .venv/installed
	$(BIN)/tatonne run $(ARGS)

test: compiled
	$(PYTEST) -m 'not slow'

test-slow: compiled
	$(PYTEST) -m slow

test-all: test test-slow

quick: dev
	$(PYTEST) -m 'not slow' $(CORE)

# The tests start many processes, which share this bytecode even where Python is set to write none.
compiled: dev
	$(BIN)/python -m compileall -q tatonne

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
