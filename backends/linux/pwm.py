"""A PWM channel in sysfs."""

import errno
import glob
import os
from contextlib import suppress
from pathlib import Path

from periphery import PWM

from wirelight import HardwareError
from wirelight.backends.linux.access import refusal
from wirelight.common.spelling import did_you_mean

CLASS = "/sys/class/pwm"


def parents() -> dict[int, str]:
    """By each chip's number, which can change, the name of its parent device, which does not."""
    return {
        int(path.rpartition("pwmchip")[2]): os.path.basename(os.path.realpath(f"{path}/device"))
        for path in glob.glob(f"{CLASS}/pwmchip*")
    }


def find_chip(chip: int | str, channel: int) -> int:
    """Its number, once the channel is seen to be there and permitted. Raises HardwareError."""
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
            # A phandle and a channel, of 32 bits each, with the most significant byte first.
            wanted = Path(f"{path}/device/of_node/phandle").read_bytes() + channel.to_bytes(4)
            if Path(f"{device}/of_node/pwms").read_bytes().startswith(wanted):
                from wirelight.backends.linux.device_tree import DeviceTree

                if node := DeviceTree().node_of(device):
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
        """`high_ns` is on the wire. Nothing is cached, since another program may change it."""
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
        # Dark is a static level, since a disabled channel may idle at either.
        if not self.enabled:
            self.enabled = True
