# Each target sets up what it needs, Debian's packages included. See README.md.

VENV := .venv
BIN := $(VENV)/bin
PYTHON ?= /usr/bin/python3
INSTALLED := $(VENV)/.installed
LINT_TOOLS := $(VENV)/.lint-tools

# The board's image is built with root's rights, and QEMU reads it with them too.
AS_ROOT := $(if $(filter 0,$(shell id -u)),,sudo --preserve-env=BOARDS,BOARD_SHIFT,BOARD_SECONDS,BOARD_SUITE)

.PHONY: demo play test stage test-board bench lint deb diagrams clean

demo: $(INSTALLED)
	@PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/python docs/demo.py

play: $(INSTALLED)
	@PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/python docs/demo.py --play

test: $(INSTALLED)
	$(BIN)/pytest $(ARGS)

stage: deb
	tests/board/stage $(BIN)/python build/board

test-board: stage
	$(AS_ROOT) tests/board/launch build/board test "$(ARGS)"

bench: stage
	for shift in $${BOARD_SHIFT:-0 2}; do \
	    BOARD_SHIFT=$$shift $(AS_ROOT) tests/board/launch build/board bench "$(ARGS)" || exit; \
	done

lint: $(LINT_TOOLS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

deb: $(INSTALLED)
	packaging/debian/build $(BIN)/python dist

diagrams: $(INSTALLED)
	$(BIN)/python docs/diagrams.py

clean:
	rm -rf $(VENV) build dist packaging/*.egg-info backends/linux/*.so

$(INSTALLED): pyproject.toml setup.py backends/linux/_emitter.c
	@packaging/need python3-venv python3-dev gcc libc6-dev git dbus-daemon busctl:systemd
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[test]'
	@touch $@

$(LINT_TOOLS): $(INSTALLED)
	@packaging/need pkgconf libsystemd-dev libfuse3-dev
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[lint]'
	@touch $@
