"""The exported objects: from a call to a request, and from its outcome to a reply."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any

from wirelight import (
    ConfigError,
    HardwareError,
    LimitError,
    RequestError,
    TimingError,
    WirelightError,
)
from wirelight.daemon.controller import Controller
from wirelight.daemon.frontends.bus import properties
from wirelight.daemon.frontends.bus.leases import Leases
from wirelight.daemon.frontends.bus.methods import METHODS, Answer, Caller
from wirelight.daemon.frontends.bus.properties import INTERFACES, Announcer, Property
from wirelight.daemon.frontends.common import FrontEnd
from wirelight.dbus import (
    INTROSPECTABLE,
    MANAGER,
    OBJECT_MANAGER,
    PEER,
    PROPERTIES,
    ROOT_PATH,
    STANDARD_ERROR,
    object_path,
)
from wirelight.dbus.wire.codec import Message, MessageFlag, MessageType, Variant
from wirelight.dbus.wire.connection import MESSAGE_MAX_BYTES, Connection
from wirelight.dbus.wire.transport import RemoteError

WAITING_CALLS_MAX = 2048
ERROR_NAMES = {
    RequestError: STANDARD_ERROR + "InvalidArgs",
    LimitError: STANDARD_ERROR + "LimitsExceeded",
    TimingError: "org.wirelight1.Error.Timing",
    HardwareError: "org.wirelight1.Error.Hardware",
    ConfigError: "org.wirelight1.Error.Config",
}
EVERY_OBJECT = (INTROSPECTABLE, PEER, PROPERTIES)


class Service:
    """Answers the calls on one connection to the bus, for every backlight."""

    def __init__(self, connection: Connection, front_end: FrontEnd) -> None:
        self._connection, self._front_end, context = connection, front_end, front_end.context
        connection.on_call = self._on_call
        self._controllers = {object_path(each.light.name): each for each in context.controllers}
        self._leases = Leases(connection)
        self._waiting: Counter[str] = Counter()
        self._announcers = {
            path: Announcer(connection, each) for path, each in self._controllers.items()
        }
        self._objects: dict[str, tuple[str, ...]] = {
            **dict.fromkeys(("/", "/org"), EVERY_OBJECT),
            ROOT_PATH: (*EVERY_OBJECT, OBJECT_MANAGER, MANAGER),
            **dict.fromkeys(self._controllers, (*EVERY_OBJECT, *INTERFACES)),
        }
        # By name: the interface, the arguments' signature and the handler.
        self._methods: dict[str, tuple[str, str, Callable[..., Answer]]] = {
            **{
                name: (interface, signature, partial(self._on_backlight, method))
                for name, (interface, signature, method) in METHODS.items()
            },
            "Reload": (MANAGER, "", lambda call: Answer(after=context.daemon.reload())),
            "FactoryReset": (
                MANAGER,
                "",
                lambda call: Answer(after=context.daemon.factory_reset()),
            ),
            "Get": (PROPERTIES, "ss", self._get),
            "GetAll": (PROPERTIES, "s", self._get_all),
            "Set": (PROPERTIES, "ssv", self._set),
            "GetManagedObjects": (OBJECT_MANAGER, "", self._get_managed_objects),
            "Introspect": (INTROSPECTABLE, "", self._introspect),
            "Ping": (PEER, "", lambda call: Answer()),
            "GetMachineId": (PEER, "", self._get_machine_id),
        }

    @contextmanager
    def serving(self) -> Iterator[None]:
        with ExitStack() as stack:
            stack.callback(self._leases.end_all)
            for path, each in self._controllers.items():
                announce = self._announcers[path].announce
                stack.enter_context(self._front_end.observing(each.light.observers, announce))
            yield

    def _on_call(self, call: Message) -> None:
        try:
            answer, refusal = self._dispatch(call), None
        except WirelightError as error:
            answer, refusal = Answer(), error
        if MessageFlag.NO_REPLY_EXPECTED in call.flags:
            return
        if answer.after:
            self._waiting[call.sender] += 1
            reply = partial(self._end_wait, call.sender, call.serial, answer)
            self._front_end.after(answer.after, reply)
        else:
            self._reply(call.sender, call.serial, answer, refusal)

    def _end_wait(
        self, caller: str, serial: int, answer: Answer, error: WirelightError | None
    ) -> None:
        self._waiting[caller] -= 1
        if not self._waiting[caller]:
            del self._waiting[caller]
        self._reply(caller, serial, answer, error)

    def _reply(
        self, caller: str, serial: int, answer: Answer, error: WirelightError | None
    ) -> None:
        reply = Message(caller, message_type=MessageType.METHOD_RETURN, reply_serial=serial)
        if error:
            reply.message_type = MessageType.ERROR
            reply.error_name = (
                error.name if isinstance(error, RemoteError) else ERROR_NAMES[type(error)]
            )
            answer = Answer("s", str(error))
        if answer.signature:
            reply.signature, reply.body = answer.signature, [answer.value]
        self._connection.send(reply)

    def _dispatch(self, call: Message) -> Answer:
        interface, signature, handler = self._methods.get(call.member, (None, "", None))
        if call.path not in self._objects and interface != PEER:
            paths = ", ".join(self._controllers)
            raise _standard("UnknownObject", f"no object {call.path}; the backlights are {paths}")
        offered = self._objects.get(call.path, (PEER,))
        if call.interface and call.interface not in offered:
            raise _standard("UnknownInterface", f"{call.path} has no interface {call.interface}")
        # The bus policy goes by interface, so a member must not be reached through another one.
        if handler is None or interface not in offered or call.interface not in (None, interface):
            place = call.interface or call.path
            raise _standard("UnknownMethod", f"{place} has no method {call.member}")
        if call.signature != signature:
            raise RequestError(f'{call.member} takes "{signature}", not "{call.signature}"')
        if signature and not call.body:
            raise LimitError(f"a call may have at most {MESSAGE_MAX_BYTES} bytes")
        if self._waiting[call.sender] >= WAITING_CALLS_MAX:
            raise LimitError(f"a client may have at most {WAITING_CALLS_MAX} calls waiting")
        return handler(call, *call.body)

    def _on_backlight(self, method: Callable[..., Answer], call: Message, *body: Any) -> Answer:
        return method(Caller(self._controllers[call.path], call.sender, self._leases), *body)

    def _get(self, call: Message, interface: str, name: str) -> Answer:
        return Answer("v", self._property(call, interface, name).of(self._read(call.path)))

    def _get_all(self, call: Message, interface: str) -> Answer:
        found = self._properties(call, interface)
        if not found:
            return Answer("a{sv}", {})
        light = self._read(call.path)
        return Answer("a{sv}", {key: each.of(light) for key, each in found.items()})

    def _set(self, call: Message, interface: str, name: str, value: Variant) -> Answer:
        found = self._property(call, interface, name)
        if found.write is None:
            raise _standard("PropertyReadOnly", f"{name} is read-only")
        if value.signature != found.signature:
            raise RequestError(f'{name} has type "{found.signature}", not "{value.signature}"')
        return Answer(after=found.write(self._controllers[call.path], value.value))

    def _read(self, path: str) -> Controller:
        self._announcers[path].note_read()
        return self._controllers[path]

    def _property(self, call: Message, interface: str, name: str) -> Property:
        if found := self._properties(call, interface).get(name):
            return found
        raise _standard("UnknownProperty", f"{interface or call.path} has no property {name!r}")

    def _properties(self, call: Message, interface: str) -> dict[str, Property]:
        """An empty interface stands for all of them."""
        offered = self._objects[call.path]
        if not interface:
            return {key: each for name in offered for key, each in INTERFACES.get(name, {}).items()}
        if interface not in offered:
            raise _standard("UnknownInterface", f"{call.path} has no interface {interface!r}")
        return INTERFACES.get(interface, {})

    def _get_managed_objects(self, call: Message) -> Answer:
        objects = {path: properties.read_all(self._read(path)) for path in self._controllers}
        return Answer("a{oa{sa{sv}}}", objects)

    def _introspect(self, call: Message) -> Answer:
        places = (path.rpartition("/") for path in self._objects if path != "/")
        children = [name for parent, _, name in places if (parent or "/") == call.path]
        return Answer("s", properties.describe(self._objects[call.path], children))

    def _get_machine_id(self, call: Message) -> Answer:
        for path in ("/etc/machine-id", "/var/lib/dbus/machine-id"):
            with suppress(OSError), open(path) as file:
                if machine_id := file.read().strip():
                    return Answer("s", machine_id)
        raise _standard("FileNotFound", "this machine has no /etc/machine-id")


def _standard(name: str, text: str) -> RemoteError:
    return RemoteError(STANDARD_ERROR + name, text)
