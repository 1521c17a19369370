"""wirelight: a backlight driver in userspace. This module has its errors and its client."""

# Type checkers take this name for typing.TYPE_CHECKING. Importing typing would slow every start.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from wirelight.dbus.backlight import Backlight, Service

__version__ = "0.5.0"


class WirelightError(Exception):
    """An expected failure. Its text names the cause and, where there is one, the fix."""


class ConfigError(WirelightError):
    """The configuration cannot be read, or describes something that cannot work."""


class RequestError(WirelightError):
    """A value is malformed or out of range. Nothing was changed."""


class LimitError(WirelightError):
    """A client asked for more caps, leases or calls than it may have. Nothing was changed."""


class TimingError(WirelightError):
    """The pulses could not be kept within the timing limits of the chip's datasheet."""


class HardwareError(WirelightError):
    """A device is missing, busy, forbidden or failing."""


class UnavailableError(WirelightError):
    """The daemon or its bus is not there, or does not answer."""


class AccessError(WirelightError):
    """This user may read a backlight, but not change it."""


def connect(name: str | None = None, bus: str = "system") -> "Backlight":
    """The backlight of that name, or the only one. `bus` may also be "session" or an address."""
    service = connect_all(bus)
    try:
        return service.backlight(name)
    except WirelightError:
        service.close()
        raise


def connect_all(bus: str = "system") -> "Service":
    """The whole daemon, with all of its backlights. No connection is made until the first call."""
    # The client is imported here, since the daemon needs this module's errors but not the client.
    from wirelight.dbus.backlight import Service

    return Service(bus)
