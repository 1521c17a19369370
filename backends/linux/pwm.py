"""A PWM channel in sysfs."""

import errno
import glob
import os
from contextlib import suppress
from pathlib import Path

from periphery import PWM

from wirelight import HardwareError
from wirelight.backends.linux import device_tree
from wirelight.backends.linux.access import refusal
from wirelight.common.spelling import did_you_mean

CLASS = "/sys/class/pwm"


def parents() -> dict[int, str]:
    """The name of each PWM chip's parent device, by the chip's number. Only the name is stable."""
    return {
        int(path.rpartition("pwmchip")[2]): os.path.basename(os.path.realpath(f"{path}/device"))
        for path in glob.glob(f"{CLASS}/pwmchip*")
    }


def find_chip(chip: int | str, channel: int) -> int:
    """The PWM chip's number, if the channel is there and may be used. Raises HardwareError."""
    number = chip if isinstance(chip, int) else _number_of(chip)
    path = f"{CLASS}/pwmchip{number}"
    try:
        with open(f"{path}/npwm") as file:
            count = int(file.read())
    except OSError as error:
        raise refusal(path, error) from None
    if channel >= count:
        raise HardwareError(
            f"pwmchip{number} has no channel {channel}; its channels are 0 to {count - 1}"
        )
    exported = f"{path}/pwm{channel}/duty_cycle"
    needed = exported if os.path.exists(exported) else f"{path}/export"
    if needed != exported:
        _require_free(path, channel)
    if not os.access(needed, os.W_OK):
        raise refusal(needed, OSError(errno.EACCES, ""))
    return number


def _require_free(path: str, channel: int) -> None:
    """A driver that takes a channel is linked to the chip's device, as its consumer."""
    for driver in glob.glob(f"{path}/device/consumer:*/consumer/driver"):
        device = os.path.dirname(driver)
        with suppress(OSError):
            # The property `pwms` begins with a phandle and a channel, as big-endian 32-bit cells.
            wanted = Path(f"{path}/device/of_node/phandle").read_bytes() + channel.to_bytes(4)
            has_the_channel = Path(f"{device}/of_node/pwms").read_bytes().startswith(wanted)
            if has_the_channel and (node := device_tree.DeviceTree().node_of(device)):
                name = f"{os.path.basename(path)}:{channel}"
                raise HardwareError(f"PWM {name} is busy: it belongs to {node.as_holder()}")


def lasting_name(number: int, channel: int) -> str | None:
    names = parents()
    return f"{names[number]}:{channel}" if list(names.values()).count(names[number]) == 1 else None


def _number_of(parent: str) -> int:
    names = parents()
    found = [number for number, name in names.items() if name.lower() == parent.lower()]
    if len(found) == 1:
        return found[0]
    if found:
        raise HardwareError(f"{parent} has several PWM chips; write pwmchip and a number")
    hint = did_you_mean(parent, names.values())
    known = f"the devices are {', '.join(names.values())}" if names else "there is none at all"
    raise HardwareError(f"no PWM chip belongs to a device named {parent}; {hint}{known}")


class PwmChannel(PWM):
    """Sets a period and a duty cycle in an order that every PWM driver accepts."""

    def close(self) -> None:
        """Stay exported, unlike periphery: the light must outlive a restart of the daemon."""

    def configure(self, period_ns: int, high_ns: int) -> None:
        """Makes the wire high for `high_ns` of each period, whatever the channel's polarity.

        The channel's files are read each time, since another program may have changed them.
        """
        inversed = self.polarity == "inversed"
        try:
            self._apply(period_ns, period_ns - high_ns if inversed else high_ns)
        except OSError as error:
            if error.errno != errno.EINVAL:
                raise
            # Some drivers have only one polarity. Either will do, with the duty turned round.
            with suppress(OSError):
                self.enabled = False
            self.polarity = "normal" if inversed else "inversed"
            self._apply(period_ns, high_ns if inversed else period_ns - high_ns)

    def _apply(self, period_ns: int, duty_ns: int) -> None:
        if self.period_ns != period_ns:
            # The kernel refuses a duty above the period, and any setting while the period is 0.
            if self.duty_cycle_ns > period_ns:
                self.duty_cycle_ns = 0
            self.period_ns = period_ns
        self.duty_cycle_ns = duty_ns
        # The channel stays enabled even when dark, since a disabled one may idle high or low.
        if not self.enabled:
            self.enabled = True
