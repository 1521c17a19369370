import json
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path

import pytest

from support.programs import GIVE_UP_S, Daemon, Lab, program

if "HOME_ASSISTANT_TOOLS" not in os.environ:
    pytest.exit("Use `make test-home-assistant`, which installs what these tests need.")
TOOLS = Path(os.environ["HOME_ASSISTANT_TOOLS"])
HERE = Path(__file__).parent


class Assistant:
    """Home Assistant's entities and services. `automation` is the YAML of one automation."""

    def __init__(self, lab, broker, prefix="homeassistant", automation=None):
        self._lab, self._broker, self._prefix = lab, broker, prefix
        self._folder = lab.folder / "home-assistant"
        self._folder.mkdir()
        if automation:
            (self._folder / "automations.yaml").write_text(automation)
        self.start()

    def start(self):
        command = TOOLS / "env/bin/python", "-I", HERE / "assistant.py"
        with (self._folder / "log").open("a") as log:
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": log}
            self._process = self._lab.spawn(
                *command, self._folder, self._broker.port, self._prefix, text=True, **pipes
            )

    def stop(self):
        self._process.stdin.close()
        assert self._process.wait(GIVE_UP_S) == 0, self.log

    @property
    def log(self):
        return (self._folder / "log").read_text()

    def ask(self, action=None):
        """Performs an action, given as YAML, and returns every entity and device."""
        print(json.dumps(action), file=self._process.stdin, flush=True)
        line = self._process.stdout.readline()
        assert line, self.log
        return json.loads(line)

    def call(self, service, entity, **data):
        domain = entity.partition(".")[0]
        action = {"action": f"{domain}.{service}", "data": {"entity_id": entity, **data}}
        self.ask(json.dumps(action))

    def shows(self, entity, state, **attributes):
        """Waits until it does. A state of None is an entity that does not exist."""
        wanted, deadline = {"state": state, **attributes}, time.monotonic() + GIVE_UP_S
        while True:
            found = self.ask()["states"].get(entity, {})
            if (found := {key: found.get(key) for key in wanted}) == wanted:
                return
            assert time.monotonic() < deadline, f"{entity} is {found}, not {wanted}\n{self.log}"
            time.sleep(0.02)


class Home(Lab):
    """A lab with a wall panel and its bridge. panel.py reads the files that are written here."""

    def __init__(self, folder):
        super().__init__(folder, ["--simulate"])
        self.paho = "paho-2"
        self._last_time_set = datetime.now()
        self.set_lux(200)

    def start_panel(self, config):
        return self.start(config, prefix=[sys.executable, HERE / "panel.py", self.folder])

    def set_lux(self, lux):
        self._write("sys/bus/iio/devices/iio:device0/in_illuminance_input", lux)

    def set_local_time(self, time_of_day):
        """Moves the panel's clock on to the next time that it is, for example, "21:30"."""
        hour, minute = map(int, time_of_day.split(":"))
        wanted = self._last_time_set.replace(hour=hour, minute=minute)
        if wanted <= self._last_time_set:
            wanted += timedelta(days=1)
        self._last_time_set = wanted
        self._write("clock-ahead", wanted.timestamp() - time.time())

    def start_moving(self):
        """Makes the motion sensor active, from now on."""
        self._write("motion", "")

    def _write(self, name, value):
        """The panel never finds the file half written."""
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        (self.folder / "new").write_text(str(value))
        (self.folder / "new").replace(path)

    def press_a_key(self):
        self.daemon.process.send_signal(signal.SIGRTMIN)

    def start_bridge(self, broker, extra='id = "hall"', url="mqtt://127.0.0.1"):
        path = self.folder / "wirelight-mqtt.toml"
        path.write_text(f'broker = "{url}:{broker.port}"\n{extra}\n')
        command = [*program("wirelight-mqtt"), "--config", path, "--bus", self.address]
        log_path = self.folder / f"bridge-{time.monotonic_ns()}.log"
        environment = os.environ | {"PYTHONPATH": str(TOOLS / self.paho)}
        self.bridge = Daemon(command, log_path, env=environment)
        self.callback(self.bridge.stop)
        return self.bridge

    def start_assistant(self, broker, **options):
        return Assistant(self, broker, **options)

    def screen(self, name="panel"):
        """The level that the simulated chip has decoded."""
        level = re.search(r"level (\d+)", self.light(name)["Simulated"])
        return int(level[1]) if level else 0


@pytest.fixture
def home():
    with tempfile.TemporaryDirectory() as folder, Home(Path(folder)) as home:
        yield home
