"""The daemon and its backlights as Python objects, whose methods are D-Bus calls."""

import time
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, Self, TypeVar

from wirelight import RequestError, UnavailableError
from wirelight.dbus import BUS_NAME, DIAGNOSTICS, MANAGER, ROOT_PATH, TraceRow
from wirelight.dbus.backlight.state import Attributes, SettingValue, State
from wirelight.dbus.client import Client, public_error
from wirelight.dbus.values import OVERRIDE_MAX_S, direction_of, parse_level
from wirelight.dbus.wire.codec import Message, Variant
from wirelight.dbus.wire.transport import BusError, RemoteError, socket_paths

# Leases and watches are imported when first used, because their threads are slow to import and
# most of wirelightctl's commands need none.
if TYPE_CHECKING:
    from wirelight.dbus.backlight.follow import BusFollower, Lease, Watch

T = TypeVar("T")
F = TypeVar("F", bound="BusFollower")
RETRY_S = 0.1


class Service:
    """The daemon, with all of its backlights. Use it from one thread at a time."""

    def __init__(self, bus: str) -> None:
        socket_paths(bus)  # A bad D-Bus address is refused now, since no retry would mend it.
        self.bus = bus
        # How long a call waits for a daemon that has answered before, and may be restarting.
        self.restart_wait_s: float = 5
        self._client: Client | None = None
        self._has_answered = False
        self._followers: list[BusFollower] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Closes the D-Bus connection, and ends every dim, inhibit and watch made through it."""
        while self._followers:
            self._followers.pop().close()
        self._hang_up()

    def states(self) -> list[State]:
        return [State(properties) for properties in self.ask(Client.backlights).values()]

    def backlight(self, name: str | None = None) -> "Backlight":
        """The backlight of that name, in upper or lower case, or the only one if none is named."""
        states = self.states()
        found = [each for each in states if name is None or each.name.lower() == name.lower()]
        if len(found) != 1:
            cause = "choose a backlight" if name is None else f"no backlight is named {name!r}"
            raise RequestError(f"{cause}; the names are {', '.join(each.name for each in states)}")
        return Backlight(self, found[0].name)

    def watch(self, *names: str) -> "Watch":
        """Follows the changes of the backlights that are named, or else of all."""
        from wirelight.dbus.backlight.follow import Watch

        return self._keep(Watch(self.bus, names))

    def reload(self) -> None:
        """Has the daemon read its configuration again."""
        self._call_manager("Reload")

    def factory_reset(self) -> None:
        """Has the daemon forget the settings, levels and moved caps of every backlight."""
        self._call_manager("FactoryReset")

    def ask(self, request: Callable[[Client], T], repeatable: bool = True) -> T:
        """Runs a request, and tries it again for a while if the daemon may be restarting.

        A request that is not `repeatable`, such as a step up, is never sent a second time if the
        daemon may have carried it out already.
        """
        wait_s = self.restart_wait_s if self._has_answered else 0
        deadline = time.monotonic() + wait_s
        while True:
            try:
                self._client = self._client or Client(self.bus)
                result = request(self._client)
            except RemoteError as error:
                failure, may_be_done = public_error(error), error.name.endswith(".NoReply")
            except BusError as error:
                failure, may_be_done = error, self._client is not None and self._client.awaits_reply
                self._hang_up()
            else:
                self._has_answered = True
                return result
            may_retry = isinstance(failure, UnavailableError) and (repeatable or not may_be_done)
            if not may_retry or time.monotonic() >= deadline:
                raise failure
            time.sleep(RETRY_S)

    def _call_manager(self, member: str) -> None:
        self.ask(lambda client: client.ask(Message(BUS_NAME, ROOT_PATH, MANAGER, member)))

    def _keep(self, follower: F) -> F:
        """Remembers a lease or a watch, so that `close` ends it."""
        self._followers = [*(each for each in self._followers if not each.closed), follower]
        return follower

    def _hang_up(self) -> None:
        if self._client:
            self._client.socket.close()
        self._client = None


class Backlight(Attributes):
    """One backlight. Each attribute is read from the daemon, so none is ever stale.

    A level is a number, or text such as "40%". A change returns once the chip holds it, or as its
    fade begins.
    """

    def __init__(self, service: Service, name: str) -> None:
        self.service, self.name = service, name

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.service.close()

    def state(self) -> State:
        """All of the backlight's properties, at one moment."""
        lights = self.service.ask(Client.backlights)
        if self.name not in lights:
            names = ", ".join(lights)
            raise RequestError(f"no backlight is named {self.name!r} now; the names are {names}")
        return State(lights[self.name])

    def watch(self) -> "Watch":
        return self.service.watch(self.name)

    def set(self, level: int | str, fade_ms: int = 0) -> None:
        """Sets the level. Text may also give a change: "+2", "10%-", "up" or "down"."""
        if not isinstance(level, str):
            self._call("SetBrightness", "uu", _number(level, "level"), _fade(fade_ms))
            return
        if not level.isprintable():
            # D-Bus cannot carry every such text, so a bad one must be refused before it is sent.
            parse_level(level, self.max_brightness, self.brightness)
        is_step = level in ("up", "down") or direction_of(level)
        self._call("Adjust", "su", level, _fade(fade_ms), repeatable=not is_step)

    def on(self, fade_ms: int = 0) -> None:
        self._call("Switch", "bu", True, _fade(fade_ms))

    def off(self, fade_ms: int = 0) -> None:
        self._call("Switch", "bu", False, _fade(fade_ms))

    def toggle(self, fade_ms: int = 0) -> None:
        self._call("Toggle", "u", _fade(fade_ms), repeatable=False)

    def wake(self) -> None:
        self._call("Wake")

    def set_auto(self, auto: bool) -> None:
        self.service.ask(lambda client: client.set(self.name, "Auto", "b", bool(auto)))

    def set_cap(self, level: int | str, name: str = "", fade_ms: int = 0) -> None:
        """Sets a cap that stays when this program ends, as `wirelightctl dim` does."""
        self._call("SetNamedCap", "suu", _cap_name(name), self._level(level), _fade(fade_ms))

    def clear_cap(self, name: str = "", fade_ms: int = 0) -> None:
        self._call("ClearNamedCap", "su", _cap_name(name), _fade(fade_ms))

    def clear_all_caps(self, fade_ms: int = 0) -> None:
        self._call("ClearAllCaps", "u", _fade(fade_ms))

    def override(self, level: int | str, duration_s: float) -> None:
        """Shows a lit level for a while, past idle, `off`, caps and rules, and stores nothing."""
        self._call("Override", "uu", self._level(level), _override_ms(duration_s))

    def clear_override(self) -> None:
        self._call("ClearOverride")

    def set_settings(self, settings: Mapping[str, SettingValue]) -> None:
        """Changes all of these settings, or none. Any value may be text, such as "20%"."""
        variants = {_setting_key(key): _setting(key, value) for key, value in settings.items()}
        self._call("SetSettings", "a{sv}", variants)

    def reset_settings(self, *keys: str) -> None:
        """Takes these settings back to the configuration's values, or all if none is named."""
        self._call("ResetSettings", "as", [_setting_key(key) for key in keys])

    def dim(self, level: int | str) -> "Lease":
        """Caps the level until the returned lease is closed, or this program ends."""
        from wirelight.dbus.backlight.follow import DimLease, connection_holding

        first_level = self._level(level)

        def take_first(client: Client) -> None:
            client.call(self.name, "Dim", "u", first_level)

        def take_again(client: Client) -> None:
            highest = client.get(self.name, "MaxBrightness")
            if isinstance(level, str) and "%" in level:
                client.call(self.name, "Dim", "u", parse_level(level, highest))
            else:
                client.call(self.name, "Dim", "u", min(first_level, highest))

        def give_back(client: Client) -> None:
            client.call(self.name, "Undim")

        bus = self.service.bus
        holder = self.service.ask(lambda _: connection_holding(bus, take_first))
        return self.service._keep(DimLease(bus, self.name, take_again, give_back, holder))

    def inhibit(self) -> "Lease":
        """Keeps the backlight awake until the lease is closed or this program ends."""
        from wirelight.dbus.backlight.follow import Lease, connection_holding

        def take(client: Client) -> None:
            client.call(self.name, "Inhibit")

        def give_back(client: Client) -> None:
            client.call(self.name, "Uninhibit")

        bus = self.service.bus
        holder = self.service.ask(lambda _: connection_holding(bus, take))
        return self.service._keep(Lease(bus, take, give_back, holder))

    def resync(self) -> None:
        self._call("Resync")

    def trace(self) -> list[TraceRow]:
        (rows,) = self.service.ask(
            lambda client: client.call(self.name, "GetTrace", interface=DIAGNOSTICS)
        )
        return [tuple(row) for row in rows]

    def _read(self, key: str) -> Any:
        return self.service.ask(lambda client: client.get(self.name, key))

    def _call(self, *call: Any, repeatable: bool = True) -> None:
        self.service.ask(lambda client: client.call(self.name, *call), repeatable)

    def _level(self, level: int | str) -> int:
        if isinstance(level, str):
            return parse_level(level, self.max_brightness)
        return _number(level, "level")


def _number(value: object, what: str) -> int:
    if isinstance(value, bool) or not isinstance(value, int) or not 0 <= value < 2**32:
        raise RequestError(f"{value!r} is not a {what}; give a whole number, from 0 up")
    return value


def _fade(fade_ms: int) -> int:
    return _number(fade_ms, "number of milliseconds")


def _override_ms(duration_s: object) -> int:
    if (
        isinstance(duration_s, bool)
        or not isinstance(duration_s, int | float)
        or not 0 < duration_s <= OVERRIDE_MAX_S
    ):
        raise RequestError(
            f"an override cannot last {duration_s!r} seconds; "
            f"give more than 0, and at most {OVERRIDE_MAX_S}"
        )
    return max(round(duration_s * 1000), 1)


def _setting_key(key: object) -> str:
    if not isinstance(key, str) or not key.isprintable():
        raise RequestError(f"{key!r} is not a setting's key; write one like idle.off_after_s")
    return key


def _setting(key: str, value: object) -> Variant:
    """A setting's value as a D-Bus variant. The daemon judges whether it suits the key."""
    if isinstance(value, bool):
        return Variant("b", value)
    if isinstance(value, int) and abs(value) < 2**63:
        return Variant("x", value)
    if isinstance(value, float):
        return Variant("d", value)
    if isinstance(value, str) and value.isprintable():
        return Variant("s", value)
    raise RequestError(f"{key} cannot be {value!r}; give a number, a boolean or printable text")


def _cap_name(name: object) -> str:
    if not isinstance(name, str) or not name.isprintable():
        raise RequestError(f"{name!r} cannot be a cap's name")
    return name
