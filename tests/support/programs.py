"""A private bus, and wirelight's programs as real processes on it."""

import os
import re
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

from wirelight.dbus import BACKLIGHT, BUS_NAME, DIAGNOSTICS, object_path
from wirelight.dbus.client import Client

# Far longer than anything takes. Only a failing test waits this long.
GIVE_UP_S = 60
BUS_CONFIG = """
<busconfig>
  <listen>{address}</listen>
  <limit name="max_replies_per_connection">50000</limit>
  <limit name="max_connections_per_user">1000</limit>
  <limit name="max_match_rules_per_connection">512</limit>
  <policy context="default">
    <allow user="*"/> <allow own="*"/> <allow send_destination="*"/> <allow receive_sender="*"/>
    {rules}
  </policy>
</busconfig>
"""


def wait_for(condition, what="the condition"):
    deadline = time.monotonic() + GIVE_UP_S
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return result


def run(*command, check=True, **options):
    options.setdefault("timeout", 10 * GIVE_UP_S)
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert not check or done.returncode == 0, f"{command}: {done.stdout}{done.stderr}"
    return done


def program(name):
    """The command for one of our programs, as pip installed it."""
    folder = os.environ.get("WIRELIGHT_TEST_BIN", os.path.dirname(sys.executable))
    return [sys.executable, f"{folder}/{name}"]


def backlight(chip, name="panel", extra="", **pins):
    """A [backlight] table. A pin that is not a TOML table gets its quotes here."""
    rows = [f"pins.{key} = {pin if pin[0] == '{' else repr(pin)}" for key, pin in pins.items()]
    return "\n".join([f"[backlight.{name}]", f'chip = "{chip}"', *rows, extra, ""])


def process_status(pid, key):
    return int(re.search(rf"^{key}:\s*(\d+)", Path(f"/proc/{pid}/status").read_text(), re.M)[1])


def wait_until_stored(pid, state_file):
    """A sleep would not do, since the board's clock leaps ahead while it waits for its disk."""
    wait_for(state_file.exists, "the state file")
    wait_for(lambda: process_status(pid, "Threads") == 1, "the end of the thread that wrote it")


class Bus:
    def __init__(self, folder):
        self.address = f"unix:path={folder}/bus"
        self._config = folder / "bus.conf"
        self.start()

    def restart(self, rules=""):
        self.stop()
        self.start(rules)

    def start(self, rules=""):
        self._config.write_text(BUS_CONFIG.format(address=self.address, rules=rules))
        command = ["dbus-daemon", f"--config-file={self._config}", "--print-address"]
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        with self.process.stdout as address:
            assert address.readline()

    def stop(self):
        self.process.terminate()
        self.process.wait()


class Light:
    """One backlight, through a client."""

    def __init__(self, client, name="panel"):
        self.client, self.name = client, name

    def __getitem__(self, key):
        by_diagnostics = key in ("Wiring", "Problem", "Advice", "Simulated")
        return self.client.get(self.name, key, DIAGNOSTICS if by_diagnostics else BACKLIGHT)

    def set(self, level, fade_ms=0):
        self.call("SetBrightness", "uu", level, fade_ms)

    def power(self, powered):
        self.client.set(self.name, "Powered", "b", powered)

    def call(self, *arguments):
        return self.client.call(self.name, *arguments)


class Daemon:
    def __init__(self, command, log_path, **options):
        self._log_path = log_path
        with log_path.open("w") as log:
            self.process = subprocess.Popen(list(map(str, command)), stderr=log, **options)
        self.pid = self.process.pid

    @property
    def log(self):
        return self._log_path.read_text()

    def wait_until_ready(self):
        wait_for(lambda: ": ready" in self.log or self.process.poll() is not None, "the daemon")
        assert self.process.poll() is None, self.log
        return self

    def wait(self):
        return self.process.wait(GIVE_UP_S)

    def stop(self):
        self.process.terminate()
        status = self.wait()
        assert "Traceback" not in self.log, self.log
        return status


class Lab(ExitStack):
    """A folder and a bus for one test. Whatever is started here ends with it."""

    def __init__(self, folder, flags=(), address=None):
        super().__init__()
        self.folder, self.flags = folder, flags
        self.state_file = folder / "state" / "state.json"
        self._launches = 0
        if address is None:
            self.bus = Bus(folder)
            self.callback(self.bus.stop)
        self.address = address or self.bus.address

    def command(self, config, *flags):
        path = self.folder / "wirelight.toml"
        path.write_text(config)
        places = ["--config", path, "--bus", self.address, "--state-dir", self.state_file.parent]
        return [*program("wirelightd"), *places, *self.flags, *flags]

    def launch(self, config, *flags, prefix=(), environment=None):
        self._launches += 1
        inherited = {key: value for key, value in os.environ.items() if key != "NOTIFY_SOCKET"}
        self.daemon = Daemon(
            [*prefix, *self.command(config, *flags)],
            self.folder / f"daemon-{self._launches}.log",
            env=inherited | (environment or {}),
        )
        self.callback(self.daemon.stop)
        return self.daemon

    def start(self, config, *flags, **options):
        """Returns the backlight `panel`, once the daemon is ready."""
        self.launch(config, *flags, **options).wait_until_ready()
        return self.light()

    def client(self):
        return self.enter_context(Client(self.address))

    def light(self, name="panel"):
        return Light(self.client(), name)

    def spawn(self, *command, **options):
        process = self.enter_context(subprocess.Popen(list(map(str, command)), **options))
        self.callback(process.terminate)
        return process

    def ctl(self, *arguments, prefix=(), check=True):
        return run(
            *prefix, *program("wirelightctl"), "--bus", self.address, *arguments, check=check
        )

    def busctl(self, verb, *arguments, name="panel", interface=BACKLIGHT, prefix=(), check=True):
        command = ["busctl", f"--address={self.address}", verb, BUS_NAME, object_path(name)]
        return run(*prefix, *command, interface, *arguments, check=check)
