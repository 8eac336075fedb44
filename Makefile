# Every target creates .venv if it is missing. PYTHON must be 3.11 or later.
PYTHON ?= python3
# The interpreters that check-install tries.
PYTHONS ?= $(PYTHON)

VENV := .venv
BIN := $(VENV)/bin
DECLARATIONS := $(wildcard src/polystart/*.pxd src/polystart/*/*.pxd src/polystart/*/*/*.pxd)
KERNELS := $(DECLARATIONS) $(wildcard $(DECLARATIONS:.pxd=.py))

.PHONY: demo test test-deploy lint bench check-install clean

demo: $(VENV)/compiled
	rm -rf build/chlorine.run
	$(BIN)/polystart run examples/chlorine.toml --workers 2 --run-dir build/chlorine.run \
		--report build/chlorine.html

test: $(VENV)/compiled
	$(BIN)/python -m pytest --numprocesses 2

test-deploy: $(VENV)/compiled
	$(BIN)/python -m pytest -m deploy

lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict src
	$(BIN)/lint-imports

# Processes that share the problems, one to a core.
JOBS ?= 2
bench: $(VENV)/compiled
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[bench]'
	$(BIN)/python -m benchmarks local --jobs $(JOBS)
	$(BIN)/python -m benchmarks blind --jobs $(JOBS)
	$(BIN)/python -m benchmarks race --jobs $(JOBS)
	$(BIN)/python -m benchmarks large --jobs $(JOBS)
	$(BIN)/python -m benchmarks overhead --jobs $(JOBS)
	$(BIN)/python -m benchmarks scaling

check-install:
	$(PYTHON) .ci/check_install.py $(PYTHONS)

clean:
	rm -rf $(VENV) build dist src/*.egg-info
	find src -name '*.so' -delete

# Installing compiles the kernels too.
$(VENV)/installed: pyproject.toml
	$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Set PYTHON to Python 3.11 or later")'
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@ $(VENV)/compiled

# A compiled file hides its source, so none may outlive a change. The test is repeated in the
# recipe because make does not notice that a first install has just written this stamp.
$(VENV)/compiled: setup.py $(KERNELS) | $(VENV)/installed
	@if [ -n "$$(find $^ -newer $@)" ] || [ ! -e $@ ]; then \
		find src -name '*.so' -delete && $(BIN)/python setup.py --quiet build_ext --inplace; \
	fi
	@touch $@
