"""One connection to the broker. Only this file uses paho-mqtt, of version 1.6 or 2.

A broker can refuse a client in three places. It answers the connection with a reason code and with
its own limits. It answers each subscription with a reason code. And it answers a publication only
at QoS 1, so the first one on each topic is sent at QoS 1, and the others at the cheaper QoS 0.
"""

import math
import select
import ssl
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from paho.mqtt import client as paho
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.subscribeoptions import SubscribeOptions

from wirelight import WirelightError
from wirelight.dbus.mqtt.config import BridgeConfig

KEEPALIVE_S = 60
# The longest sleep, as a share of MQTT's keep-alive time. paho sends a ping only when we wake, and
# a broker drops a client whose ping is late by half of the keep-alive time.
SLEEP_MAX_SHARE = 0.35
ANSWER_TIMEOUT_S = 60
# paho holds a whole message in memory, so the broker is asked to drop any that is larger.
PACKET_MAX_BYTES = 4 * 1024 * 1024
# The most that a PUBLISH packet without properties has beside its topic and its payload.
PUBLISH_HEADER_BYTES = 10

# MQTT 5's reason codes. All from FIRST_FAILURE up are failures.
SUCCESS = 0x00
FIRST_FAILURE = 0x80
UNSUPPORTED_PROTOCOL_VERSION = 0x84
CLIENT_IDENTIFIER_NOT_VALID = 0x85
BAD_USER_NAME_OR_PASSWORD = 0x86
NOT_AUTHORIZED = 0x87
RETAIN_NOT_SUPPORTED = 0x9A
CONNECTION_REFUSALS = {
    UNSUPPORTED_PROTOCOL_VERSION: "it refused the connection; it must speak MQTT 5",
    CLIENT_IDENTIFIER_NOT_VALID: "it refused the client identifier, which is wirelight- and the id",
    BAD_USER_NAME_OR_PASSWORD: "it refused the login; check username and password_file",
    NOT_AUTHORIZED: "it refused the login; check username and password_file",
    RETAIN_NOT_SUPPORTED: "it keeps no retained messages, which the bridge needs; "
    "in Mosquitto, set retain_available to true",
}


class BrokerError(WirelightError):
    """The broker cannot be reached, has refused the connection, or has gone."""


class Publication(NamedTuple):
    topic: str
    payload: bytes
    retained: bool


class Acknowledgement(NamedTuple):
    packet_id: int
    reason_code: int


class Broker:
    """An MQTT connection that is served from the caller's thread, whenever the caller waits.

    The will is a message that the broker publishes for us once we have gone. A DISCONNECT packet
    would cancel the will, so none is ever sent.
    """

    def __init__(self, config: BridgeConfig, will_topic: str, will: str) -> None:
        self._config = config
        self.connected_at = math.inf
        # Why the broker refused a subscription or a publication, by topic. The bridge clears these
        # before it tries them again.
        self.refusals: dict[str, str] = {}
        self._messages: list[Publication] = []
        self._subscribed: set[str] = set()
        self._published: dict[str, str] = {}
        # The broker's answer to the connection: its reason code, and the properties that tell of
        # the broker's limits. Both are None until that answer has come.
        self._connect_reason: Any = None
        self._broker_limits: Any = None
        # The latest SUBACK or PUBACK is enough, since only one is awaited at a time.
        self._acknowledgement: Acknowledgement | None = None
        self._keepalive_s = KEEPALIVE_S

        self._client = _new_client(f"wirelight-{config.id}", self._on_published)
        self._client.on_connect = self._on_connect
        self._client.on_subscribe = self._on_subscribe
        self._client.on_message = self._on_message
        self._client.will_set(will_topic, will, retain=True)
        if config.username:
            self._client.username_pw_set(config.username, config.password)
        if config.tls:
            self._client.tls_set_context(config.tls)

    def close(self) -> None:
        if socket := self._client.socket():
            socket.close()

    def connect(self) -> None:
        own_limits: Any = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        own_limits.MaximumPacketSize = PACKET_MAX_BYTES
        host, port = self._config.host, self._config.port
        self._call_paho(self._client.connect, host, port, KEEPALIVE_S, properties=own_limits)
        while self._connect_reason is None:
            self._exchange_packets()
        if not getattr(self._broker_limits, "RetainAvailable", True):
            raise BrokerError(CONNECTION_REFUSALS[RETAIN_NOT_SUPPORTED])
        self.connected_at = time.monotonic()
        self._keepalive_s = getattr(self._broker_limits, "ServerKeepAlive", 0) or KEEPALIVE_S
        # Before 2.2, paho ignores the broker's keep-alive time, and has no public way to take it.
        self._client._keepalive = self._keepalive_s

    def subscribe(self, topic: str) -> None:
        """Does nothing if the broker has granted this subscription already."""
        if topic in self._subscribed:
            return
        options = SubscribeOptions(noLocal=True, retainAsPublished=True)
        _, packet_id = self._call_paho(self._client.subscribe, topic, options=options)
        if self._wait_for_grant(topic, packet_id):
            self._subscribed.add(topic)

    def publish(self, topic: str, payload: str) -> None:
        """Publishes a retained message, unless the broker has that same one from us already."""
        if self._published.get(topic) == payload:
            return
        size = PUBLISH_HEADER_BYTES + len(topic.encode()) + len(payload.encode())
        if size > getattr(self._broker_limits, "MaximumPacketSize", math.inf):
            self.refusals[topic] = f"too large; let the broker take packets of {size} bytes"
            return
        broker_acknowledges = getattr(self._broker_limits, "MaximumQoS", 2) > 0
        needs_grant = broker_acknowledges and topic not in self._published
        qos = 1 if needs_grant else 0
        sent = self._call_paho(self._client.publish, topic, payload, qos, retain=True)
        if not needs_grant or self._wait_for_grant(topic, sent.mid):
            self._published[topic] = payload

    def forget_published(self) -> None:
        """Makes `publish` send each topic once more, even if its payload has not changed."""
        self._published.clear()

    def wait(self, *other_fds: int) -> list[Publication]:
        """Waits until a message comes, one of `other_fds` is readable, or a ping may be due."""
        if not self._messages:
            self._exchange_packets(*other_fds)
        messages, self._messages = self._messages, []
        return messages

    def _wait_for_grant(self, topic: str, packet_id: int) -> bool:
        """Waits for the broker's SUBACK or PUBACK. A refusal is noted, and returns False."""
        self._acknowledgement = None
        deadline = time.monotonic() + ANSWER_TIMEOUT_S
        while not (self._acknowledgement and self._acknowledgement.packet_id == packet_id):
            if time.monotonic() > deadline:
                raise BrokerError(f"it did not acknowledge {topic} within {ANSWER_TIMEOUT_S} s")
            self._exchange_packets()
        code = self._acknowledgement.reason_code
        if code == NOT_AUTHORIZED:
            self.refusals[topic] = "not authorized; grant the topics in the broker's ACL"
        elif code >= FIRST_FAILURE:
            self.refusals[topic] = f"reason code {code:#x}; see the broker's log"
        return code < FIRST_FAILURE

    def _exchange_packets(self, *other_fds: int) -> None:
        socket = self._client.socket()
        # TLS may hold bytes that the socket no longer shows as readable.
        if not (isinstance(socket, ssl.SSLSocket) and socket.pending()):
            writers = [socket] if self._client.want_write() else []
            select.select([socket, *other_fds], writers, [], self._keepalive_s * SLEEP_MAX_SHARE)
        for step in (self._client.loop_read, self._client.loop_write, self._client.loop_misc):
            self._call_paho(step)

    def _call_paho(self, method: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        """Calls a method of paho's, and turns each way in which it can fail into a BrokerError."""
        try:
            result = method(*arguments, **options)
        except ssl.SSLCertVerificationError as error:
            raise BrokerError(
                f"its certificate is not trusted: {error.verify_message.rstrip('.')}; "
                "check the name in broker, ca_file and this machine's clock"
            ) from None
        except OSError as error:
            raise BrokerError(f"cannot connect: {error.strerror or error}") from None
        except Exception:  # paho raises errors of many kinds for bytes that are not MQTT.
            self.close()
            raise BrokerError(self._why_closed(after_invalid_packet=True)) from None
        if self._client.socket() is None:
            raise BrokerError(
                self._why_closed(after_invalid_packet=result == paho.MQTT_ERR_PROTOCOL)
            )
        return result

    def _why_closed(self, after_invalid_packet: bool) -> str:
        if self._connect_reason is None:
            return "no answer in MQTT 5; check the port, and whether it takes mqtt:// or mqtts://"
        # paho 1.6 gives a bare number if the broker has answered in MQTT 3.
        code = getattr(self._connect_reason, "value", self._connect_reason)
        if code != SUCCESS:
            return CONNECTION_REFUSALS.get(code, f"it refused to connect: {self._connect_reason}")
        if after_invalid_packet:
            # Mosquitto refuses a large message with a reason code that a PUBACK may not have.
            return "it sent a packet that is not valid; in Mosquitto, raise message_size_limit"
        return "the connection was lost; if that goes on, give each machine an id of its own"

    def _on_connect(self, client: Any, data: Any, flags: Any, reason: Any, properties: Any) -> None:
        self._connect_reason, self._broker_limits = reason, properties

    def _on_subscribe(self, client: Any, data: Any, packet_id: int, reasons: Any, _: Any) -> None:
        self._acknowledgement = Acknowledgement(packet_id, reasons[0].value)

    def _on_published(self, packet_id: int, reason_code: int) -> None:
        self._acknowledgement = Acknowledgement(packet_id, reason_code)

    def _on_message(self, client: Any, data: Any, message: Any) -> None:
        self._messages.append(Publication(message.topic, message.payload, bool(message.retain)))


def _new_client(client_id: str, on_published: Callable[[int, int], None]) -> Any:
    """A client of either version of paho, which reports each PUBACK's packet ID and reason code.

    It speaks MQTT 5, since before that a subscriber cannot tell that a command was retained.
    """

    def on_publish_in_paho_2(client: Any, data: Any, packet_id: int, reason: Any, _: Any) -> None:
        on_published(packet_id, reason.value)

    def on_publish_in_paho_1(client: Any, data: Any, packet_id: int) -> None:
        # paho 1.6 does not pass the reason code on, but still holds the packet. The code
        # follows the two bytes of the packet ID, and a broker may leave out a code of 0.
        packet = client._in_packet
        has_code = packet["command"] == paho.PUBACK and len(packet["packet"]) > 2
        on_published(packet_id, packet["packet"][2] if has_code else SUCCESS)

    library: Any = paho  # mypy knows only the installed version of paho, and the two differ.
    if hasattr(library, "CallbackAPIVersion"):
        api_version = library.CallbackAPIVersion.VERSION2
        client = library.Client(api_version, client_id, protocol=paho.MQTTv5)
        client.on_publish = on_publish_in_paho_2
    else:
        client = library.Client(client_id, protocol=paho.MQTTv5)
        client.on_publish = on_publish_in_paho_1
    return client
