PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Python 3.12 and later install a newer JAX than 3.11 does.
NEWEST ?= $(shell for python in python3.14 python3.13 python3.12 \
	$$(ls -dr $$HOME/.pyenv/versions/3.1[2-9]*/bin/python 2>/dev/null); do \
	$$python -c '' 2>/dev/null && echo $$python && break; done)
QUICK := tests/compilation tests/inference/test_search.py tests/test_promises.py
# They also install ArviZ 1, where 3.11 has an older one.
QUICK += tests/api/posteriors/test_posterior.py::test_arviz_takes_it_whichever_its_version
# With the slow tests that check standard errors, and the compiler options that users get.
OPTIMISED := tests/api/fitting/test_standard_errors.py tests/api/fitting/test_laws.py
OPTIMISED += tests/inference/test_estimators.py tests/inference/test_search.py
OPTIMISED += tests/test_peers.py tests/api/fitting/test_fit.py

.PHONY: demo test test-long test-optimised test-all test-newest lint benchmark replication notebooks site clean

demo: $(VENV)/.base
	$(BIN)/longmem fit

test: $(VENV)/.test
	$(BIN)/pytest -q -n 2 --dist worksteal -m "not slow and not long" --unoptimised

test-long: $(VENV)/.test
	$(BIN)/pytest -q -n 2 --dist worksteal -m "long and not slow" --unoptimised

test-optimised: $(VENV)/.test
	$(BIN)/pytest -q -n 2 --dist worksteal $(OPTIMISED)

test-all: $(VENV)/.test
	$(BIN)/pytest -q -n 2

test-newest:
ifeq ($(NEWEST),)
	@echo "There is no Python 3.12 or later here; give one as NEWEST=..."
else
	$(MAKE) PYTHON=$(NEWEST) VENV=$(VENV)/newest $(VENV)/newest/.quick
	$(VENV)/newest/bin/pytest -q -n 2 $(QUICK)
endif

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: $(VENV)/.test
	$(BIN)/python -m benchmarks $(ONLY)

replication: $(VENV)/.base
	JAX_NUM_CPU_DEVICES=$$(getconf _NPROCESSORS_ONLN) $(BIN)/python -m replication $(ONLY)

notebooks: $(VENV)/.notebooks
	IPYKERNEL_CELL_NAME=notebook $(BIN)/jupyter nbconvert --to notebook --execute --inplace \
		--ExecutePreprocessor.record_timing=False notebooks/*.ipynb
	$(BIN)/python notebooks/tidy.py notebooks/*.ipynb

site: $(VENV)/.site
	$(BIN)/sphinx-build -q -W --keep-going -c docs . build/site

clean:
	rm -rf $(VENV) build dist .pytest_cache .mypy_cache .ruff_cache .hypothesis

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[$*]"
	touch $@
