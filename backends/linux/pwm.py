"""A PWM channel in sysfs."""

import errno
import os

from periphery import PWM

from wirelight import HardwareError
from wirelight.backends.linux.access import refusal
from wirelight.backends.outputs.pwm import PwmPin


def chip_path(pin: PwmPin) -> str:
    return f"/sys/class/pwm/pwmchip{pin.chip}"


def require_channel(pin: PwmPin) -> None:
    path = chip_path(pin)
    try:
        with open(f"{path}/npwm") as file:
            count = int(file.read())
    except OSError as error:
        raise refusal(path, error) from None
    if pin.channel >= count:
        raise HardwareError(
            f"pwmchip{pin.chip} has no channel {pin.channel}; its channels are 0 to {count - 1}"
        )
    exported = f"{path}/pwm{pin.channel}/duty_cycle"
    needed = exported if os.path.exists(exported) else f"{path}/export"
    if not os.access(needed, os.W_OK):
        raise refusal(needed, OSError(errno.EACCES, ""))


class PwmChannel(PWM):
    def __init__(self, pin: PwmPin) -> None:
        super().__init__(pin.chip, pin.channel)
        self._running_period_ns = 0

    def close(self) -> None:
        """Stay exported, unlike periphery: the light must outlive a restart of the daemon."""

    def configure(self, period_ns: int, duty_ns: int) -> None:
        if period_ns == self._running_period_ns:
            self.duty_cycle_ns = duty_ns
            return
        # The kernel refuses a duty above the period, and any setting while the period is 0.
        if self.duty_cycle_ns > period_ns:
            self.duty_cycle_ns = 0
        self.period_ns = period_ns
        if self.polarity != "normal":
            self.enabled = False
            self.polarity = "normal"
        self.duty_cycle_ns = duty_ns
        # Dark is a duty of 0, since a disabled channel may rest at either level.
        self.enabled = True
        self._running_period_ns = period_ns
