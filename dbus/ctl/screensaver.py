"""`wirelightctl screensaver`: org.freedesktop.ScreenSaver, for a session that has no desktop.

Browsers and video players ask this service on the session bus to keep the screen awake. Each
request gets a number, its cookie, with which the program later withdraws it. While any request
stands, we hold an Inhibit on the backlights, on the daemon's bus.
"""

import sys
from collections.abc import Callable, Collection
from itertools import count
from typing import Any, NamedTuple

from wirelight import WirelightError
from wirelight.dbus import INTROSPECTABLE, PEER, STANDARD_ERROR
from wirelight.dbus.backlight import Service
from wirelight.dbus.backlight.follow import Lease, connection_holding
from wirelight.dbus.client import Client, public_error
from wirelight.dbus.wire.codec import Message, MessageFlag, MessageType
from wirelight.dbus.wire.transport import DRIVER, RemoteError, changed_owner, driver_call, results

# This is both the screensaver's D-Bus name and its interface.
SCREENSAVER = "org.freedesktop.ScreenSaver"
# Chromium and SDL call the first of these paths, and Firefox and VLC the second.
PATHS = ("/org/freedesktop/ScreenSaver", "/ScreenSaver")
# The flags of RequestName: a desktop that starts later may take the name, and we never queue.
ALLOW_REPLACEMENT, DO_NOT_QUEUE = 1, 4
PRIMARY_OWNER = 1
DEPARTURES_RULE = f"type='signal',sender='{DRIVER}',member='NameOwnerChanged',arg2=''"
# A program that calls Inhibit again and again, and never UnInhibit, must not fill our memory.
REQUESTS_PER_CALLER_MAX = 256
NAME_IS_TAKEN = (
    f"another program, such as a desktop, owns {SCREENSAVER} on the session bus, "
    "so this one is not needed"
)
INTERFACES_XML = f"""\
<interface name="{SCREENSAVER}">
  <method name="Inhibit">
    <arg name="application" type="s" direction="in"/>
    <arg name="reason" type="s" direction="in"/>
    <arg name="cookie" type="u" direction="out"/>
  </method>
  <method name="UnInhibit"><arg name="cookie" type="u" direction="in"/></method>
  <method name="SimulateUserActivity"/>
</interface>
<interface name="{INTROSPECTABLE}">
  <method name="Introspect"><arg name="xml" type="s" direction="out"/></method>
</interface>
<interface name="{PEER}"><method name="Ping"/></interface>
"""


class Method(NamedTuple):
    interface: str
    takes: str
    returns: str
    # The handler is given the D-Bus message, and then the method's arguments.
    handler: Callable[..., Any]


class Inhibition(NamedTuple):
    """One program's request to keep the screen awake."""

    caller: str
    application: str


def serve(service: Service, names: Collection[str]) -> None:
    """Serves the named backlights, or else all, until the session bus or our name on it is lost."""
    with Client("session") as session:
        session.subscribe(DEPARTURES_RULE)
        ScreenSaver(session, service, names).run()


class ScreenSaver:
    """Answers the ScreenSaver calls, and holds one Inhibit on the daemon for all of them."""

    def __init__(self, session: Client, service: Service, names: Collection[str]) -> None:
        self._session, self._service = session, service
        self._names = {name.lower() for name in names}
        self._cookies = count(1)
        self._inhibitions: dict[int, Inhibition] = {}
        self._lease: Lease | None = None
        self._methods = {
            "Inhibit": Method(SCREENSAVER, "ss", "u", self._inhibit),
            "UnInhibit": Method(SCREENSAVER, "u", "", self._uninhibit),
            "SimulateUserActivity": Method(SCREENSAVER, "", "", self._wake),
            "Introspect": Method(INTROSPECTABLE, "", "s", _introspect),
            "Ping": Method(PEER, "", "", lambda call: None),
        }

    def run(self) -> None:
        # `run` itself waits for RequestName's reply, since Client.ask would drop an earlier call.
        name_request = self._session.send(
            driver_call("RequestName", "su", SCREENSAVER, ALLOW_REPLACEMENT | DO_NOT_QUEUE)
        )
        self._session.socket.settimeout(None)
        while True:
            message = self._session.receive()
            if message.message_type is MessageType.METHOD_CALL:
                self._answer(message)
            elif message.sender != DRIVER:
                continue
            elif message.reply_serial == name_request:
                if results(message) != [PRIMARY_OWNER]:
                    raise WirelightError(NAME_IS_TAKEN)
                _log(f"serving {SCREENSAVER}")
            elif message.member == "NameLost":
                raise WirelightError(NAME_IS_TAKEN)
            elif change := changed_owner(message):
                departed_name, _ = change
                self._withdraw(self._cookies_of(departed_name))

    def _answer(self, call: Message) -> None:
        try:
            method = self._method_for(call)
            result = method.handler(call, *call.body)
            reply = Message.new_method_return(call)
            if method.returns:
                reply.signature, reply.body = method.returns, [result]
        except RemoteError as error:
            reply = Message.new_error(call, error.name, str(error))
        if MessageFlag.NO_REPLY_EXPECTED not in call.flags:
            self._session.send(reply)

    def _method_for(self, call: Message) -> Method:
        method = self._methods.get(call.member)
        if method is None or call.interface not in (None, method.interface):
            raise RemoteError(STANDARD_ERROR + "UnknownMethod", f"no method {call.member}")
        if method.interface == SCREENSAVER and call.path not in PATHS:
            raise RemoteError(STANDARD_ERROR + "UnknownObject", f"no object {call.path}")
        if call.signature != method.takes:
            cause = f'{call.member} takes "{method.takes}", not "{call.signature}"'
            raise RemoteError(STANDARD_ERROR + "InvalidArgs", cause)
        return method

    def _inhibit(self, call: Message, application: str, reason: str) -> int:
        if len(self._cookies_of(call.sender)) >= REQUESTS_PER_CALLER_MAX:
            cause = f"a program may have at most {REQUESTS_PER_CALLER_MAX} requests standing"
            raise RemoteError(STANDARD_ERROR + "LimitsExceeded", cause)
        self._lease = self._lease or self._take_lease()
        cookie = next(self._cookies)
        self._inhibitions[cookie] = Inhibition(call.sender, application[:80])
        _log(f"{application[:80]!r} keeps the screen awake: {reason[:80]!r}")
        return cookie

    def _uninhibit(self, call: Message, cookie: int) -> None:
        if cookie not in self._inhibitions:
            raise RemoteError(STANDARD_ERROR + "InvalidArgs", f"no request has the cookie {cookie}")
        self._withdraw([cookie])

    def _wake(self, call: Message) -> None:
        try:
            self._service.ask(lambda client: self._call_each(client, "Wake"))
        except WirelightError as error:
            raise RemoteError(STANDARD_ERROR + "Failed", str(error)) from None

    def _cookies_of(self, caller: str) -> list[int]:
        return [cookie for cookie, each in self._inhibitions.items() if each.caller == caller]

    def _withdraw(self, cookies: list[int]) -> None:
        for cookie in cookies:
            _log(f"{self._inhibitions.pop(cookie).application!r} has let go")
        if self._lease and not self._inhibitions:
            self._lease.close()
            self._lease = None

    def _take_lease(self) -> Lease:
        """Takes an Inhibit on the backlights. If the daemon is away, it starts when that comes."""

        def take(client: Client) -> None:
            self._call_each(client, "Inhibit")

        def give_back(client: Client) -> None:
            self._call_each(client, "Uninhibit")

        try:
            holder = connection_holding(self._service.bus, take)
        except WirelightError as error:
            cause = public_error(error) if isinstance(error, RemoteError) else error
            _log(f"cannot keep the screen awake for now: {cause}")
            holder = None
        return Lease(self._service.bus, take, give_back, holder)

    def _call_each(self, client: Client, member: str) -> None:
        """Calls a method of each backlight that we serve."""
        names = client.backlights()
        if unknown := self._names - {name.lower() for name in names}:
            cause = f"no backlight is named {min(unknown)!r}; the names are {', '.join(names)}"
            raise RemoteError(STANDARD_ERROR + "UnknownObject", cause)
        for name in names:
            if self._names and name.lower() not in self._names:
                continue
            try:
                client.call(name, member)
            except RemoteError as error:
                # After wirelight's own errors, such as a missing device, the Inhibit still holds.
                if error.name.startswith(STANDARD_ERROR):
                    raise


def _introspect(call: Message) -> str:
    """Describes our two objects, and the paths that lead to them."""
    if call.path in PATHS:
        return f"<node>\n{INTERFACES_XML}</node>\n"
    prefix = call.path.removesuffix("/") + "/"
    below = (path.removeprefix(prefix) for path in PATHS if path.startswith(prefix))
    children = (f'<node name="{path.partition("/")[0]}"/>' for path in below)
    return f"<node>{''.join(children)}</node>\n"


def _log(text: str) -> None:
    print(f"wirelightctl: {text}", file=sys.stderr)
