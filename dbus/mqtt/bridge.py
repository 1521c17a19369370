"""The topics: commands go to the daemon, and its state goes to the broker."""

import time
from contextlib import closing
from typing import NoReturn

from wirelight import RequestError, UnavailableError, WirelightError
from wirelight.common.backoff import Backoff
from wirelight.dbus.backlight import Backlight, Service, State
from wirelight.dbus.mqtt import log
from wirelight.dbus.mqtt.broker import Broker, BrokerError, Message
from wirelight.dbus.mqtt.config import DEFAULT_DISCOVERY_PREFIX, Config
from wirelight.dbus.mqtt.discovery import Discovery
from wirelight.dbus.mqtt.entities import Entities

COMMAND_MAX_BYTES = 1024
RETRY_MAX_S = 10
# After a connection that has lasted so long, a failure counts as a new one.
STEADY_S = 15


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

    def __init__(self, config: Config, service: Service) -> None:
        self._config, self._service = config, service
        # No call waits for a daemon that is restarting, since the status topic must say so at once.
        service.restart_wait_s = 0
        self._watch = service.watch()
        self._root_topic = f"wirelight/{config.id}"
        self._status_topic = f"{self._root_topic}/status"
        self._discovery = Discovery(config, self._root_topic)
        # Home Assistant publishes "online" on its birth topic when it starts. That topic is a
        # setting of its own, which a user may or may not have moved with the discovery prefix.
        prefixes = sorted({DEFAULT_DISCOVERY_PREFIX, config.discovery_prefix})
        self._birth_topics = [f"{prefix}/status" for prefix in prefixes]
        # Every backlight that the daemon has had, and the names of those that it has now.
        self._lights: dict[str, Entities] = {}
        self._names: list[str] = []
        # The last state of each backlight whose daemon has gone, until the next daemon is read.
        self._before_restart: dict[str, State] = {}
        self._daemon_problem = ""
        self._broker_log = QuietLog(f"broker {config.host}:{config.port}: ")
        self._command_log = QuietLog()

    def run(self) -> NoReturn:
        backoff = Backoff(0.5)
        while True:
            try:
                with closing(Broker(self._config, self._status_topic, "offline")) as broker:
                    broker.connect()
                    self._serve(broker)
            except BrokerError as error:
                # Two machines with one id throw each other off, so their connections never last.
                if time.monotonic() - broker.connected_at > STEADY_S:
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

    def _on_message(self, broker: Broker, message: Message) -> None:
        if message.topic in self._birth_topics:
            broker.forget_published()
        elif message.topic == self._discovery.topic:
            self._discovery.remember(message.payload)
        elif message.payload:  # An empty payload only clears a retained message.
            try:
                self._obey(message)
            except WirelightError as error:
                payload = repr(message.payload[:60]).removeprefix("b")
                self._command_log.write(f"{message.topic[:200]!r}: {payload}: {error}")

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
        """Asks the broker for all that it lacks or has refused so far, and logs how that went."""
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
        entities = {name: self._lights[name].offered() for name in self._names}
        broker.publish(self._discovery.topic, self._discovery.message(entities))
        for name in self._names:
            for key, payload in self._lights[name].payloads().items():
                broker.publish(f"{self._root_topic}/{name}/{key}", payload)
        broker.publish(self._status_topic, "online")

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
