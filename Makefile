PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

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

bench: $(VENV)/.has-all
	$(BIN)/python benchmarks/detect_hour.py

profiles: $(VENV)/.has-all
	$(BIN)/python -m gnss_pads.evaluation.builtin_profiles

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[all,$*]"
	touch $@
