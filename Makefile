PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
BASELINE := $(VENV)/baseline

.PHONY: demo test lint bench profiles

demo: $(VENV)/.has-all
	$(BIN)/gnss-pads demo

test: $(VENV)/.has-test
	-@bash .ci/install-debian-packages
	$(BIN)/pytest -q -rfEs -n auto --maxprocesses 4

lint: $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/.has-test $(BASELINE)/.has-gnss-lib-py
	GNSS_LIB_PYTHON=$(abspath $(BASELINE))/bin/python $(BIN)/python benchmarks/speed.py

profiles: $(VENV)/.has-all
	$(BIN)/python -m gnss_pads.evaluation.builtin_profiles

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# gnss_lib_py pins its own versions of what it needs.
$(BASELINE)/.has-gnss-lib-py: | $(BIN)/python
	$(PYTHON) -m venv $(BASELINE)
	$(BASELINE)/bin/pip install --quiet --disable-pip-version-check gnss-lib-py
	touch $@

$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[all,$*]"
	touch $@
