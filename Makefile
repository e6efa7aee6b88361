PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e
OLDEST := .venv-oldest
PYTEST_OPTIONS ?= -n 2 --dist loadfile

.PHONY: run test test-oldest

run: .venv/run.installed
	$(BIN)/ambulance-gym benchmark --scenario bogota --policies static-dsm,matheuristic --replications 200
	@echo
	$(BIN)/ambulance-gym benchmark --scenario bogota-day-v1 --policies tuned,closest,generalist --replications 200

# With bounds checks, a kernel that reads outside an array fails its test.
test: .venv/test.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	NUMBA_BOUNDSCHECK=1 $(BIN)/pytest $(PYTEST_OPTIONS)

test-oldest: $(OLDEST)/installed
	$(OLDEST)/bin/pytest $(PYTEST_OPTIONS)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/run.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	@touch $@

.venv/test.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[train,cluster,geo,dev]'
	@touch $@ .venv/run.installed

# Each "name>=version" of pyproject.toml becomes the constraint name==version.
$(OLDEST)/installed: pyproject.toml
	$(PYTHON) -m venv --clear $(OLDEST)
	grep -oE '"[a-zA-Z][^" ]*>=[0-9.]+' $< | sed -E 's/"|\[.*\]//g; s/>=/==/' > $(OLDEST)/bounds.txt
	$(OLDEST)/bin/python -m pip install --quiet --disable-pip-version-check -c $(OLDEST)/bounds.txt -e '.[train,cluster,geo,dev]'
	@touch $@
