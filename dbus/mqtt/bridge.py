"""Carries commands from the broker to the daemon, and the daemon's state back to the broker."""

import time
from contextlib import closing
from typing import NoReturn

from wirelight import RequestError, UnavailableError, WirelightError
from wirelight.common.backoff import Backoff
from wirelight.dbus.backlight import Backlight, Service, State
from wirelight.dbus.mqtt import log
from wirelight.dbus.mqtt.broker import Broker, BrokerError, Publication
from wirelight.dbus.mqtt.config import DEFAULT_DISCOVERY_PREFIX, BridgeConfig
from wirelight.dbus.mqtt.discovery import Discovery
from wirelight.dbus.mqtt.entities import Entities

COMMAND_MAX_BYTES = 1024
RETRY_FIRST_S = 0.5
RETRY_MAX_S = 10
# The loss of a broker connection that has lasted this long is a new fault, which is logged and
# retried at once. Two machines with one id disconnect each other sooner, and that is logged only
# once.
STEADY_CONNECTION_S = 15


class QuietLog:
    """Logs each line once, so that a fault that repeats does not fill the journal."""

    LINES_REMEMBERED = 256

    def __init__(self, prefix: str = "") -> None:
        self._prefix = prefix
        self._logged: set[str] = set()

    def write(self, line: str) -> None:
        if line not in self._logged:
            if len(self._logged) >= self.LINES_REMEMBERED:
                self.forget()
            self._logged.add(line)
            log(self._prefix + line)

    def forget(self) -> None:
        self._logged.clear()


class Bridge:
    """Connects to the broker, again and again, and keeps its topics equal to the daemon's state.

    After any command or change, the daemon is read afresh and all that differs is published. So a
    command that the daemon has refused never shows as taken.
    """

    def __init__(self, config: BridgeConfig, service: Service) -> None:
        self._config, self._service = config, service
        # D-Bus calls fail at once while the daemon restarts, so that we can publish "offline".
        service.restart_wait_s = 0
        self._watch = service.watch()
        self._root_topic = f"wirelight/{config.id}"
        self._status_topic = f"{self._root_topic}/status"
        self._discovery = Discovery(config, self._root_topic)
        # Home Assistant publishes "online" on its birth topic when it starts. That topic is a
        # setting of its own, which a user may or may not have moved with the discovery prefix.
        prefixes = sorted({DEFAULT_DISCOVERY_PREFIX, config.discovery_prefix})
        self._birth_topics = [f"{prefix}/status" for prefix in prefixes]
        # The entities of each backlight that the daemon has ever had, by the backlight's name.
        self._entities: dict[str, Entities] = {}
        self._current_names: list[str] = []
        # Each backlight's state before the daemon stopped, from which the limit entity is restored.
        self._before_restart: dict[str, State] = {}
        # Why the daemon cannot be reached. It is empty while the daemon answers.
        self._daemon_problem = ""
        self._broker_log = QuietLog(f"broker {config.host}:{config.port}: ")
        self._command_log = QuietLog()

    def run(self) -> NoReturn:
        backoff = Backoff(RETRY_FIRST_S)
        while True:
            try:
                with closing(Broker(self._config, self._status_topic, "offline")) as broker:
                    broker.connect()
                    self._serve(broker)
            except BrokerError as error:
                if time.monotonic() - broker.connected_at > STEADY_CONNECTION_S:
                    backoff.reset()
                    self._broker_log.forget()
                self._broker_log.write(str(error))
            time.sleep(backoff.next_s(RETRY_MAX_S))

    def _serve(self, broker: Broker) -> NoReturn:
        self._refresh(broker)
        while True:
            messages = broker.wait(self._watch.fileno())
            for message in messages:
                self._on_message(broker, message)
            changes = self._watch.take()
            self._before_restart |= {each.name: each for each in changes if not each.available}
            if changes or messages or self._daemon_problem or broker.refusals:
                self._refresh(broker)

    def _on_message(self, broker: Broker, message: Publication) -> None:
        if message.topic in self._birth_topics:
            # A Home Assistant that has just started gets every topic again.
            broker.forget_published()
        elif message.topic == self._discovery.topic:
            self._discovery.remember(message.payload)
        elif message.payload:  # An empty payload only clears a retained message.
            try:
                self._obey(message)
            except WirelightError as error:
                payload = repr(message.payload[:60]).removeprefix("b")
                self._command_log.write(f"{message.topic[:200]!r}: {payload}: {error}")

    def _obey(self, message: Publication) -> None:
        *_root, name, key, _set = message.topic.split("/")
        if message.retained:
            raise RequestError("a retained command is never obeyed; publish it without retain")
        if len(message.payload) > COMMAND_MAX_BYTES:
            raise RequestError(f"a command may have at most {COMMAND_MAX_BYTES} bytes")
        if name not in self._current_names:
            names = ", ".join(self._current_names)
            raise RequestError(self._daemon_problem or f"the names are {names}")
        self._entities[name].obey(key, message.payload.decode(errors="replace").strip())

    def _refresh(self, broker: Broker) -> None:
        """Subscribes and publishes whatever the broker has not taken yet, and logs any refusal."""
        broker.refusals.clear()
        for topic in (f"{self._root_topic}/+/+/set", self._discovery.topic, *self._birth_topics):
            broker.subscribe(topic)
        self._publish_state(broker)
        if broker.refusals:
            topic, cause = next(iter(broker.refusals.items()))
            others = " and other topics" if len(broker.refusals) > 1 else ""
            self._broker_log.write(f"it refused {topic}{others}: {cause}")
        else:
            self._broker_log.write(f"connected; the topics are under {self._root_topic}/")

    def _publish_state(self, broker: Broker) -> None:
        try:
            self._read_daemon()
        except UnavailableError as error:
            if not self._daemon_problem:
                log(str(error))
            self._daemon_problem = str(error)
            broker.publish(self._status_topic, "offline")
            return
        self._daemon_problem = ""
        offered = {name: self._entities[name].offered() for name in self._current_names}
        broker.publish(self._discovery.topic, self._discovery.message(offered))
        for name in self._current_names:
            for key, payload in self._entities[name].payloads().items():
                broker.publish(f"{self._root_topic}/{name}/{key}", payload)
        broker.publish(self._status_topic, "online")

    def _read_daemon(self) -> None:
        states = self._service.states()
        self._current_names = [state.name for state in states]
        for state in states:
            if state.name not in self._entities:
                self._entities[state.name] = Entities(Backlight(self._service, state.name), state)
            self._entities[state.name].state = state
            if before := self._before_restart.pop(state.name, None):
                try:
                    self._entities[state.name].restore_limit(before)
                except WirelightError as error:
                    log(f"{state.name}: its limit is lost: {error}")
