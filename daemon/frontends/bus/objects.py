"""The objects on the bus. A call becomes a request here, and the request's outcome a reply."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any

import trio

from wirelight import (
    ConfigError,
    HardwareError,
    LimitError,
    RequestError,
    TimingError,
    WirelightError,
)
from wirelight.daemon.controller import Controller
from wirelight.daemon.core.driver import Outcome
from wirelight.daemon.frontends.bus import introspection, properties
from wirelight.daemon.frontends.bus.leases import Leases
from wirelight.daemon.frontends.bus.methods import METHODS, Answer, Caller, Method
from wirelight.daemon.frontends.bus.properties import PROPERTIES_BY_INTERFACE, Announcer, Property
from wirelight.daemon.frontends.common import FrontEnd
from wirelight.daemon.system.log import printable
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

# One client may have this many D-Bus calls waiting for a chip. Each holds memory until its reply.
WAITING_CALLS_MAX = 2048
ERROR_NAMES = {
    RequestError: STANDARD_ERROR + "InvalidArgs",
    LimitError: STANDARD_ERROR + "LimitsExceeded",
    TimingError: "org.wirelight1.Error.Timing",
    HardwareError: "org.wirelight1.Error.Hardware",
    ConfigError: "org.wirelight1.Error.Config",
}
INTERFACES_OF_EVERY_OBJECT = (INTROSPECTABLE, PEER, PROPERTIES)
MACHINE_ID_PATHS = ("/etc/machine-id", "/var/lib/dbus/machine-id")


class ExportedObjects:
    """Answers the calls on one connection to the bus, for every backlight."""

    def __init__(self, connection: Connection, front_end: FrontEnd, nursery: trio.Nursery) -> None:
        """`nursery` is cancelled when the D-Bus connection ends."""
        self._connection, self._front_end, self._nursery = connection, front_end, nursery
        daemon, controllers = front_end.context.daemon, front_end.context.controllers
        connection.on_call = self._on_call
        self._controllers = {object_path(each.light.name): each for each in controllers}
        self._leases = Leases(connection)
        self._waiting_calls: Counter[str] = Counter()
        self._machine_id: Answer | None = None
        self._announcers = {
            path: Announcer(connection, each) for path, each in self._controllers.items()
        }
        self._interfaces_by_path: dict[str, tuple[str, ...]] = {
            **dict.fromkeys(("/", "/org"), INTERFACES_OF_EVERY_OBJECT),
            ROOT_PATH: (*INTERFACES_OF_EVERY_OBJECT, OBJECT_MANAGER, MANAGER),
            **dict.fromkeys(
                self._controllers, (*INTERFACES_OF_EVERY_OBJECT, *PROPERTIES_BY_INTERFACE)
            ),
        }
        # Each handler here takes the D-Bus message, and then the method's arguments.
        self._methods = {
            **{
                name: method._replace(handler=partial(self._on_backlight, method.handler))
                for name, method in METHODS.items()
            },
            "Reload": Method(MANAGER, "", lambda call: Answer(after=daemon.reload())),
            "FactoryReset": Method(MANAGER, "", lambda call: Answer(after=daemon.factory_reset())),
            "Get": Method(PROPERTIES, "ss", self._get),
            "GetAll": Method(PROPERTIES, "s", self._get_all),
            "Set": Method(PROPERTIES, "ssv", self._set),
            "GetManagedObjects": Method(OBJECT_MANAGER, "", self._get_managed_objects),
            "Introspect": Method(INTROSPECTABLE, "", self._introspect),
            "Ping": Method(PEER, "", lambda call: Answer()),
            "GetMachineId": Method(PEER, "", self._get_machine_id),
        }

    @contextmanager
    def serving(self) -> Iterator[None]:
        """Sends PropertiesChanged while the block runs, and ends every client's lease after it."""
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
            self._waiting_calls[call.sender] += 1
            reply = partial(self._end_wait, call.sender, call.serial, answer)
            self._front_end.after(answer.after, reply)
        else:
            self._reply(call.sender, call.serial, answer, refusal)

    def _end_wait(
        self, client: str, serial: int, answer: Answer, error: WirelightError | None
    ) -> None:
        self._waiting_calls[client] -= 1
        if not self._waiting_calls[client]:
            del self._waiting_calls[client]
        self._reply(client, serial, answer, error)

    def _reply(
        self, client: str, serial: int, answer: Answer, error: WirelightError | None
    ) -> None:
        reply = Message(client, message_type=MessageType.METHOD_RETURN, reply_serial=serial)
        if error:
            reply.message_type, reply.error_name = MessageType.ERROR, _error_name(error)
            answer = Answer("s", str(error))
        if answer.signature:
            reply.signature, reply.body = answer.signature, [answer.value]
        self._connection.send(reply)

    def _dispatch(self, call: Message) -> Answer:
        """Runs a D-Bus call's handler. Raises WirelightError if the call is refused."""
        method = self._method(call)
        if call.signature != method.signature:
            raise RequestError(f'{call.member} takes "{method.signature}", not "{call.signature}"')
        if method.signature and not call.body:  # Our D-Bus decoder drops an oversized body.
            raise LimitError(f"a call may have at most {MESSAGE_MAX_BYTES} bytes")
        if self._waiting_calls[call.sender] >= WAITING_CALLS_MAX:
            raise LimitError(f"a client may have at most {WAITING_CALLS_MAX} calls waiting")
        return method.handler(call, *call.body)

    def _method(self, call: Message) -> Method:
        method = self._methods.get(call.member)
        # The D-Bus specification has Peer answer on any path, even one without an object.
        if call.path not in self._interfaces_by_path and not (method and method.interface == PEER):
            paths = ", ".join(self._controllers)
            text = f"no object {call.path}; the backlights are {paths}"
            raise _standard_error("UnknownObject", text)
        offered = self._interfaces_by_path.get(call.path, (PEER,))
        if call.interface and call.interface not in offered:
            text = f"{call.path} has no interface {call.interface}"
            raise _standard_error("UnknownInterface", text)
        # The bus's access policy goes by interface, so a method must be reached only through its
        # own.
        if method and method.interface in offered and call.interface in (None, method.interface):
            return method
        text = f"{call.interface or call.path} has no method {call.member}"
        raise _standard_error("UnknownMethod", text)

    def _on_backlight(self, handler: Callable[..., Answer], call: Message, *body: Any) -> Answer:
        return handler(Caller(self._controllers[call.path], call.sender, self._leases), *body)

    def _get(self, call: Message, interface: str, name: str) -> Answer:
        found = self._property(call, interface, name)
        return Answer("v", found.variant_of(self._begin_reading(call.path)))

    def _get_all(self, call: Message, interface: str) -> Answer:
        found = self._properties(call, interface)
        if not found:
            return Answer("a{sv}", {})
        controller = self._begin_reading(call.path)
        return Answer("a{sv}", {name: each.variant_of(controller) for name, each in found.items()})

    def _set(self, call: Message, interface: str, name: str, value: Variant) -> Answer:
        found = self._property(call, interface, name)
        if found.write is None:
            raise _standard_error("PropertyReadOnly", f"{name} is read-only")
        if value.signature != found.signature:
            raise RequestError(f'{name} has type "{found.signature}", not "{value.signature}"')
        return Answer(after=found.write(self._controllers[call.path], value.value))

    def _begin_reading(self, path: str) -> Controller:
        """Returns the backlight at the path, whose Announcer learns that a client is reading it."""
        self._announcers[path].note_read()
        return self._controllers[path]

    def _property(self, call: Message, interface: str, name: str) -> Property:
        if found := self._properties(call, interface).get(name):
            return found
        text = f"{interface or call.path} has no property {name!r}"
        raise _standard_error("UnknownProperty", text)

    def _properties(self, call: Message, interface: str) -> dict[str, Property]:
        """The properties of one D-Bus interface, or of the whole object if `interface` is empty."""
        offered = self._interfaces_by_path[call.path]
        if not interface:
            tables = (PROPERTIES_BY_INTERFACE.get(each, {}) for each in offered)
            return {name: found for table in tables for name, found in table.items()}
        if interface not in offered:
            raise _standard_error("UnknownInterface", f"{call.path} has no interface {interface!r}")
        return PROPERTIES_BY_INTERFACE.get(interface, {})

    def _get_managed_objects(self, call: Message) -> Answer:
        found = {path: properties.read_all(self._begin_reading(path)) for path in self._controllers}
        return Answer("a{oa{sa{sv}}}", found)

    def _introspect(self, call: Message) -> Answer:
        places = (path.rpartition("/") for path in self._interfaces_by_path if path != "/")
        children = [name for parent, _, name in places if (parent or "/") == call.path]
        return Answer("s", introspection.describe(self._interfaces_by_path[call.path], children))

    def _get_machine_id(self, call: Message) -> Answer:
        """Waiting calls share one read of the machine id, in a thread since a disk can hang."""
        if self._machine_id is None:
            outcome = Outcome()
            self._machine_id = Answer("s", after=outcome)
            self._nursery.start_soon(self._fill_in_machine_id, self._machine_id, outcome)
        return self._machine_id

    async def _fill_in_machine_id(self, answer: Answer, outcome: Outcome) -> None:
        machine = self._front_end.runtime.machine
        answer.value = await machine.in_a_thread("machine id", partial(_machine_id, machine.root))
        self._machine_id = None
        missing = _standard_error("FileNotFound", "this machine has no /etc/machine-id")
        outcome.finish(None if answer.value else missing)


def _machine_id(root: str) -> str:
    for path in MACHINE_ID_PATHS:
        with suppress(OSError), open(root + path, errors="replace") as file:
            if machine_id := file.read().strip():
                # A power cut can leave NULs in the file, and D-Bus forbids them.
                return printable(machine_id)
    return ""


def _error_name(error: WirelightError) -> str:
    if isinstance(error, RemoteError):
        return error.name
    names = (name for kind, name in ERROR_NAMES.items() if isinstance(error, kind))
    return next(names, STANDARD_ERROR + "Failed")


def _standard_error(name: str, text: str) -> RemoteError:
    """One of the errors that the D-Bus specification names."""
    return RemoteError(STANDARD_ERROR + name, text)
