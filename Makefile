PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
OLDEST := $(VENV)/oldest
# Many tests wait on other processes, so four at once pay even on two cores.
PARALLEL := -n 4 --dist worksteal
# Compiling the solver once beforehand keeps it out of the tests' time limits.
COMPILE := -c 'from bs_agent.precoders import compiled; assert compiled.ready()'

# pip is told not to compile, so bytecode is written on first import. Without it, every process would compile numpy anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run serve test test-all test-minimum lint bench generated docs

run: $(VENV)/.has-base
	$(BIN)/silnr run two-cell
	@echo "To see it in the dashboard: make serve, then open http://127.0.0.1:8000"

serve: $(VENV)/.has-base
	$(BIN)/silnr serve

test: $(VENV)/.has-test
	$(BIN)/python $(COMPILE)
	$(BIN)/pytest $(PARALLEL) -m 'not slow'

test-all: test $(VENV)/.has-3gpp
	$(BIN)/pytest $(PARALLEL) -m slow
	$(MAKE) test-minimum

# The tests that lean on each dependency, with the oldest version of it that we claim to support.
test-minimum: $(OLDEST)/.has-test
	$(OLDEST)/bin/python $(COMPILE)
	$(OLDEST)/bin/pytest $(PARALLEL) -m 'not slow' tests/runs/test_command_line.py tests/files \
		tests/inputs tests/studies/test_sweep.py tests/web/test_api.py

lint: $(VENV)/.has-test $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.has-bench $(VENV)/.has-3gpp
	$(BIN)/python -m benchmarks $(ONLY)

# The files that are written from the code. Tests check that they are in step with it.
generated: $(VENV)/.has-base
	$(BIN)/silnr compose two-cell
	$(BIN)/silnr schema scenario > docs/schemas/scenario.json
	$(BIN)/silnr schema messages > docs/schemas/messages.json
	$(BIN)/python docs/tools/reference.py

# The manual as a site. A broken link or anchor fails the build.
docs: $(VENV)/.has-docs
	$(BIN)/mkdocs build
	@echo "To read and search it: $(BIN)/mkdocs serve --dev-addr 127.0.0.1:8001"

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or newer is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(OLDEST)/.has-test: pyproject.toml | $(BIN)/pip
	$(PYTHON) -m venv --clear $(OLDEST)
	$(BIN)/python tests/minimum_versions.py > $(OLDEST)/constraints.txt
	$(OLDEST)/bin/pip install --quiet --no-compile --constraint $(OLDEST)/constraints.txt --editable '.[test]'
	@touch $@

$(VENV)/.has-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile --editable '.$(if $(filter base,$*),,[$*])'
	@touch $@
