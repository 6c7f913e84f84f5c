PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
BASELINE := $(VENV)/baseline
LOWEST := $(VENV)/lowest

# Many tests wait for a process, so three at a time keep two cores busy.
run_tests = export OPENBLAS_NUM_THREADS=1; $(1)/python tests/warm_up.py && $(1)/pytest -q -rfEs -n 3 --dist worksteal

.PHONY: demo test test-lowest lint bench profiles examples

demo: $(VENV)/.has-all
	$(BIN)/gnss-pads demo

test: $(VENV)/.has-test
	-@bash .ci/install-debian-packages
	$(call run_tests,$(BIN))

# The same tests, with the oldest release of each library that pyproject.toml allows.
test-lowest: $(VENV)/.has-test
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST) --compile-bytecode --resolution lowest-direct \
		--editable ".[all,test]"
	$(call run_tests,$(LOWEST)/bin)

lint: $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: $(VENV)/.has-test $(BASELINE)/.has-gnss-lib-py
	$(BIN)/python -m benchmarks.releases; missed=$$?; \
	GNSS_LIB_PYTHON=$(abspath $(BASELINE))/bin/python $(BIN)/python benchmarks/speed.py && exit $$missed

profiles: $(VENV)/.has-all
	$(BIN)/python -m benchmarks.builtin_profiles

examples: $(VENV)/.has-all
	$(BIN)/python -m examples.make
	$(BIN)/python -m examples.figures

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
