"""The topics: commands go to the daemon, and its state goes to the broker."""

import json
import time
from contextlib import closing, suppress
from functools import lru_cache
from typing import Any, NoReturn

from wirelight import RequestError, UnavailableError, WirelightError, __version__
from wirelight.common.backoff import Backoff
from wirelight.dbus import object_path
from wirelight.dbus.backlight import Backlight, Service
from wirelight.dbus.mqtt import log
from wirelight.dbus.mqtt.broker import Broker, BrokerError, Message
from wirelight.dbus.mqtt.config import Config
from wirelight.dbus.mqtt.entities import COMMANDS, ENTITIES, Entities
from wirelight.dbus.state import State

# Home Assistant publishes "online" here when it starts.
BIRTH_TOPIC = "homeassistant/status"
COMMAND_MAX_BYTES = 1024
RETRY_MAX_S, STEADY_S = 10, 15


log_once = lru_cache(maxsize=256)(log)


class Bridge:
    def __init__(self, config: Config, service: Service) -> None:
        self._config, self._service = config, service
        service.restart_wait_s = 0  # Home Assistant is told instead.
        self._watch = service.watch()
        self._root = f"wirelight/{config.id}"
        self._discovery_topic = f"homeassistant/device/wirelight-{config.id}/config"
        # Every backlight that the daemon has had, and the names of those that it has now.
        self._lights: dict[str, Entities] = {}
        self._names: list[str] = []
        self._before_restart: dict[str, State] = {}
        # Every entity that has been announced, in the form that makes Home Assistant remove it.
        self._removals: dict[str, dict[str, str]] = {}
        self._daemon_problem = ""

    def run(self) -> NoReturn:
        backoff, place = Backoff(0.5), f"broker {self._config.host}:{self._config.port}"
        # Each line is logged once, until a connection has lasted. Two machines with one id throw
        # each other off, and that must not fill the log.
        say = lru_cache(lambda text: log(f"{place}: {text}"))
        while True:
            try:
                with closing(Broker(self._config, f"{self._root}/status", "offline")) as broker:
                    broker.connect([self._discovery_topic, BIRTH_TOPIC, f"{self._root}/+/+/set"])
                    say(f"connected; the topics are under {self._root}/")
                    self._serve(broker)
            except BrokerError as error:
                if time.monotonic() - broker.connected_at > STEADY_S:
                    backoff.reset()
                    say.cache_clear()
                say(str(error))
            time.sleep(backoff.next_s(RETRY_MAX_S))

    def _serve(self, broker: Broker) -> NoReturn:
        self._refresh(broker)
        while True:
            messages = broker.wait(self._watch.fileno())
            for message in messages:
                self._on_message(broker, message)
            changes = self._watch.take()
            self._before_restart |= {each.name: each for each in changes if not each.available}
            if changes or messages or self._daemon_problem:
                self._refresh(broker)

    def _on_message(self, broker: Broker, message: Message) -> None:
        if message.topic == BIRTH_TOPIC:
            broker.forget_published()
        elif message.topic == self._discovery_topic:
            # What an earlier run announced may have left the daemon's configuration since.
            with suppress(ValueError, LookupError, TypeError, AttributeError, RecursionError):
                self._note_announced(json.loads(message.payload)["components"])
        elif message.payload:  # An empty one only clears a retained message.
            try:
                self._obey(message)
            except WirelightError as error:
                log_once(f"{message.topic[:200]!r}: {repr(message.payload[:60])[1:]}: {error}")

    def _obey(self, message: Message) -> None:
        *_, name, key, _ = message.topic.split("/")
        if message.retained:
            raise RequestError("a retained command is never obeyed; publish it without retain")
        if len(message.payload) > COMMAND_MAX_BYTES:
            raise RequestError(f"a command may have at most {COMMAND_MAX_BYTES} bytes")
        if name not in self._names:
            raise RequestError(self._daemon_problem or f"the names are {', '.join(self._names)}")
        self._lights[name].obey(key, message.payload.decode(errors="replace").strip())

    def _refresh(self, broker: Broker) -> None:
        """The daemon is read afresh, so that the steps of one command never show."""
        try:
            self._read_daemon()
        except UnavailableError as error:
            if not self._daemon_problem:
                log(str(error))
            self._daemon_problem = str(error)
            broker.publish(f"{self._root}/status", "offline")
            return
        self._daemon_problem = ""
        broker.publish(self._discovery_topic, self._discovery())
        for name in self._names:
            for key, payload in self._lights[name].payloads().items():
                broker.publish(f"{self._root}/{name}/{key}", payload)
        broker.publish(f"{self._root}/status", "online")

    def _read_daemon(self) -> None:
        states = self._service.states()
        self._names = [state.name for state in states]
        for state in states:
            if state.name not in self._lights:
                self._lights[state.name] = Entities(Backlight(self._service, state.name), state)
            self._lights[state.name].state = state
            if before := self._before_restart.pop(state.name, None):
                try:
                    self._lights[state.name].restore_limit(before)
                except WirelightError as error:
                    log(f"{state.name}: its limit is lost: {error}")

    def _discovery(self) -> str:
        components = {
            f"{object_path(name).rpartition('/')[2]}-{key}": self._component(name, key)
            for name in self._names
            for key in self._lights[name].offered()
        }
        self._note_announced(components)
        software = {"name": "wirelight", "sw_version": __version__}
        device = {"identifiers": [f"wirelight-{self._config.id}"], "model": "wirelight"}
        return json.dumps(
            {
                "origin": software,
                "device": software | device | {"name": self._config.name},
                "availability_topic": f"{self._root}/status",
                "components": self._removals | components,
            }
        )

    def _component(self, name: str, key: str) -> dict[str, Any]:
        topic = f"{self._root}/{name}/{key}"
        title = name if key == "light" else f"{name} {key.replace('_', ' ')}"
        component = ENTITIES[key] | {"name": title, "unique_id": topic}
        if key != "wake":
            component["state_topic"] = topic
        if key in COMMANDS:
            component["command_topic"] = f"{topic}/set"
        return component

    def _note_announced(self, components: dict[str, dict[str, Any]]) -> None:
        self._removals |= {key: {"platform": each["platform"]} for key, each in components.items()}
