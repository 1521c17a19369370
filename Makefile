# Each target sets up what it needs, Debian's packages included. See README.md.

VENV := .venv
BIN := $(VENV)/bin
PYTHON ?= /usr/bin/python3
# For `make deb`. Not taken from the environment, where kernel builds leave other names in it.
ARCH :=
INSTALLED := $(VENV)/.installed
# Apart, since the linters' libraries would hide one that `make test` needs and does not install.
LINT_BIN := .venv-lint/bin
LINT_TOOLS := .venv-lint/.installed
SUDO := $(if $(filter 0,$(shell id -u)),,sudo)

TEST_TOOLS := git dbus-daemon busctl:systemd dtc:device-tree-compiler umockdev tzdata python3-setuptools

# The board's image is built with root's rights, and QEMU reads it with them too.
AS_ROOT := $(if $(filter 0,$(shell id -u)),,sudo --preserve-env=BOARDS,BOARD_CACHE,BOARD_PACKAGES,BOARD_SHIFT,BOARD_SECONDS,BOARD_SUITE)

.PHONY: demo play test stage test-board test-slow-board test-capture arm-images test-arm
.PHONY: test-headers test-gnome test-home-assistant test-product test-chromium
.PHONY: bench soak lint deb arm-debs lint-deb diagrams clean install uninstall

demo: $(INSTALLED)
	@PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/python docs/demo.py

play: $(INSTALLED)
	@PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/python docs/demo.py --play

test: $(INSTALLED)
	@packaging/need $(TEST_TOOLS)
	$(BIN)/pytest $(ARGS)

# The package on Debian and its kin. Elsewhere, or with a setting, all that pip does not install.
ifeq ($(PREFIX)$(DESTDIR)$(INIT)$(wildcard /etc/debian_version),/etc/debian_version)
install: deb
	-$(SUDO) apt-get -qq update
	$(SUDO) apt-get -q install --yes --reinstall ./dist/wirelight_*_$$(dpkg --print-architecture).deb
	@test -e /etc/wirelight.toml || echo 'Next: sudo wirelightd --setup --apply'

uninstall:
	$(SUDO) apt-get -q remove --yes wirelight
else
install:
	packaging/install-files

uninstall:
	packaging/install-files --remove
endif

stage: deb $(INSTALLED)
	$(AS_ROOT) tests/board/board build
	tests/board/stage $(BIN)/python build/board

test-board: stage
	$(AS_ROOT) tests/board/launch build/board test "$$ARGS"

test-slow-board: stage
	BOARDS=1 BOARD_SHIFT=2 $(AS_ROOT) tests/board/launch build/board test \
		'-k "real_time_priority or python_bit_banging"'

# After test-board, which records the kernel's KTD253 driver.
test-capture: $(INSTALLED)
	@packaging/need sigrok-cli
	$(BIN)/python tests/board/decode_recording.py build/board

arm-images:
	$(AS_ROOT) tests/arm/board build arm64
	$(AS_ROOT) tests/arm/board build armhf

test-arm: arm-debs arm-images $(INSTALLED)
	$(BIN)/pytest -v tests/arm $(ARGS)

test-home-assistant: $(INSTALLED)
	tests/home_assistant/run $(BIN)/python $(ARGS)

# Builds the C and Qt clients of docs/product.md, and runs them against the simulator.
test-product: $(INSTALLED)
	@packaging/need $(TEST_TOOLS) g++ cmake pkgconf libsystemd-dev qt6-base-dev
	$(BIN)/pytest tests/product $(ARGS)

test-chromium: $(INSTALLED)
	tests/chromium/run $(BIN)/python $(ARGS)

test-headers:
	$(AS_ROOT) tests/dkms/compile $(ARGS)

test-gnome:
	BOARDS=1 BOARD_PACKAGES=gnome-settings-daemon,xvfb $(MAKE) test-board ARGS='-k gnome'

bench: stage $(if $(ARGS),,soak)
	$(AS_ROOT) tests/board/launch build/board bench "$$ARGS"
	$(if $(ARGS),,BOARD_SHIFT=3 $(AS_ROOT) tests/board/launch build/board bench frames)

soak: $(INSTALLED)
	$(BIN)/python tests/soak.py

lint: $(LINT_TOOLS)
	$(LINT_BIN)/ruff check .
	$(LINT_BIN)/ruff format --check .
	$(LINT_BIN)/mypy
	shellcheck packaging/install-files packaging/wirelight.init systemd/service-helper
	$(LINT_BIN)/oelint-adv --quiet --release wrynose packaging/yocto/*/*/*.bb packaging/yocto/conf/*

deb:
	packaging/debian/build $(PYTHON) dist $(ARCH)

arm-debs:
	$(MAKE) deb ARCH=arm64
	$(MAKE) deb ARCH=armhf

lint-deb: deb arm-debs
	@packaging/need lintian
	lintian --fail-on error dist/*.deb

diagrams: $(INSTALLED)
	$(BIN)/python docs/diagrams.py

clean:
	rm -rf $(VENV) .venv-lint build dist packaging/*.egg-info backends/linux/*.so

$(INSTALLED): pyproject.toml setup.py backends/linux/_bitbang.c
	@packaging/need python3-venv python3-dev gcc libc6-dev $(TEST_TOOLS)
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[test]'
	@touch $@

$(LINT_TOOLS): pyproject.toml
	@packaging/need python3-venv python3-dev gcc libc6-dev pkgconf libsystemd-dev libfuse3-dev shellcheck
	$(PYTHON) -m venv $(@D)
	$(LINT_BIN)/pip install --quiet --disable-pip-version-check --editable '.[lint]'
	@touch $@
