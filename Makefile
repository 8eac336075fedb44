# Every target creates .venv if it is missing, and adds what it needs. PYTHON must be 3.11 or later.
PYTHON ?= python3
# The interpreters that check-install tries.
PYTHONS ?= $(PYTHON)

VENV := .venv
BIN := $(VENV)/bin
FLOORS := .venv-floors
DECLARATIONS := $(sort $(shell find src -name '*.pxd'))
KERNELS := $(DECLARATIONS) $(wildcard $(DECLARATIONS:.pxd=.py))

# The demo imports few of the installed modules, so Python byte-compiles those as it goes.
unexport PYTHONDONTWRITEBYTECODE
INSTALL := -m pip install --quiet --disable-pip-version-check --no-compile
# $(call install,ENVIRONMENT,GROUPS) installs groups of requirements from pyproject.toml.
install = $(1)/bin/python .ci/requirements.py $(2) > $(1)/requirements.txt && \
	$(1)/bin/python $(INSTALL) --requirement $(1)/requirements.txt
# $(call link,ENVIRONMENT) installs the checkout as editable, and leaves compiling to make.
link = POLYSTART_KERNELS=skip $(1)/bin/python $(INSTALL) --no-deps --no-build-isolation --editable .
# $(call warm,ENVIRONMENT) byte-compiles on every core, for tests and benchmarks, which are timed.
warm = $(1)/bin/python -W ignore -m compileall -qq -j 0 -x '/tests/' $(1)/lib || true
# $(call prepare,EXTRA) compiles while pip, which uses one core at most, installs.
prepare = $(MAKE) --no-print-directory --jobs 2 OVERLAP=1 prepared EXTRA=$(1)
ifndef OVERLAP
.NOTPARALLEL:
endif

.PHONY: demo test test-deploy lint bench check-floors check-install wheel clean prepared

demo:
	+@$(call prepare,plot)
	rm -rf build/chlorine.run
	$(BIN)/polystart run examples/chlorine.toml --workers 2 --run-dir build/chlorine.run \
		--report build/chlorine.html

test:
	+@$(call prepare,dev)
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal

test-deploy:
	+@$(call prepare,dev)
	$(BIN)/python -m pytest -m deploy

lint: $(VENV)/with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict src
	$(BIN)/lint-imports

# Processes that share the problems, one to a core.
JOBS ?= 2
bench: $(VENV)/with-dev
	+@$(call prepare,bench)
	$(BIN)/python -m benchmarks local --jobs $(JOBS)
	$(BIN)/python -m benchmarks blind --jobs $(JOBS)
	$(BIN)/python -m benchmarks whole-call
	$(BIN)/python -m benchmarks trust --jobs $(JOBS)
	$(BIN)/python -m benchmarks race --jobs $(JOBS)
	$(BIN)/python -m benchmarks large --jobs $(JOBS)
	$(BIN)/python -m benchmarks overhead --jobs $(JOBS)
	$(BIN)/python -m benchmarks scaling

# Like a wheel's, the kernels are built with current tools and run on the oldest libraries.
check-floors: $(FLOORS)/installed $(VENV)/compiled
	$(FLOORS)/bin/python -m pytest --numprocesses 2 --dist worksteal

check-install:
	$(PYTHON) .ci/check_install.py $(PYTHONS)

# Linux only. auditwheel looks for patchelf on PATH.
wheel: $(VENV)/with-wheel
	rm -rf build/wheel
	POLYSTART_KERNELS=require $(BIN)/python -m build --outdir build/wheel
	PATH="$(abspath $(BIN)):$$PATH" auditwheel repair --wheel-dir build/wheel/audited build/wheel/*.whl
	$(PYTHON) -m venv build/wheel/venv
	build/wheel/venv/bin/python $(INSTALL) build/wheel/audited/*.whl
	build/wheel/venv/bin/python -I .ci/check_wheel.py
	mkdir -p dist && cp build/wheel/audited/*.whl dist

clean:
	rm -rf $(VENV) $(FLOORS) build dist src/*.egg-info
	find src -name '*.so' -delete

prepared: $(VENV)/with-$(EXTRA) $(VENV)/compiled
	@:

$(VENV)/tools: pyproject.toml
	$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Set PYTHON to Python 3.11 or later")'
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(call install,$(VENV),build)
	touch $@

$(VENV)/linked: $(VENV)/tools
	$(call link,$(VENV))
	touch $@

$(VENV)/with-%: $(VENV)/linked
	$(call install,$(VENV),run $*)
	$(if $(filter dev bench,$*),$(call warm,$(VENV)))
	touch $@

# A compiled file hides its source, so none may outlive a change. Those that are still current
# are copied back from build/. The stamp lists the kernels, because moving one changes no date.
$(VENV)/compiled: $(VENV)/tools setup.py $(KERNELS)
	rm -f $@ && find src -name '*.so' -delete
	$(BIN)/python setup.py --quiet build_ext --inplace
	@echo $(KERNELS) > $@
ifneq ($(strip $(KERNELS)),$(shell cat $(VENV)/compiled 2>/dev/null))
.PHONY: $(VENV)/compiled
endif

$(FLOORS)/installed: pyproject.toml .ci/requirements.py | $(VENV)/tools
	$(PYTHON) -m venv --clear $(FLOORS)
	$(call install,$(FLOORS),test --lowest build run service plot excel petab)
	$(call link,$(FLOORS))
	$(call warm,$(FLOORS))
	touch $@
