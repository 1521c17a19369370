"""PWM on a Raspberry Pi: the line for config.txt, and the channel that it gives."""

import re
from typing import NamedTuple

from wirelight.backends.linux.device_tree import Node
from wirelight.backends.linux.gpio_lookup import FoundLine
from wirelight.daemon.tools.setup.findings import Findings

PI_5 = "brcm,bcm2712"
# The name of each SoC's PWM controller. It cannot be looked up, since it appears only once its
# overlay is loaded.
PWM_DEVICES = {
    "brcm,bcm2835": "2020c000.pwm",
    "brcm,bcm2836": "3f20c000.pwm",
    "brcm,bcm2837": "3f20c000.pwm",
    "brcm,bcm2711": "fe20c000.pwm",
    PI_5: "1f00098000.pwm",
}
# By GPIO number: the pwm overlay's `func`, the channel on a Pi 0 to 4, and the channel on a Pi 5.
HARDWARE_PWM = {12: (4, 0, 0), 13: (4, 1, 1), 18: (2, 0, 2), 19: (2, 1, 3)}
PITFT_PWM_GPIO = 18
# The GPIO chip of the 40-pin header has one of these labels.
HEADER_CHIP = re.compile("pinctrl-(rp1|bcm2835|bcm2711)")


class PiPwm(NamedTuple):
    """How a Raspberry Pi makes PWM on one of its pins."""

    # The line to add to config.txt.
    config_txt: str
    # The PWM channel that this config.txt line makes, as wirelight's configuration names it.
    channel: str
    # A sentence that tells the user how this PWM is made.
    remark: str
    by_software: bool = False


def soc(findings: Findings) -> str | None:
    """Returns the compatible string of a Raspberry Pi's SoC, or None on any other board."""
    root = findings.tree.nodes.get("/")
    compatibles = root.texts("compatible") if root else []
    return next((each for each in compatibles if each in PWM_DEVICES), None)


def on_header(line: FoundLine) -> bool:
    return bool(HEADER_CHIP.fullmatch(line.label))


def header_line(findings: Findings, text: str) -> FoundLine | None:
    """Finds a header pin by a name such as GPIO14 or 14, even if the kernel calls it TXD1."""
    number = re.fullmatch("(?i)(?:gpio|bcm)? *([0-9]{1,2})", text.strip())
    lines = filter(on_header, findings.lines)
    return next((line for line in lines if number and line.offset == int(number[1])), None)


def pitft_switch(findings: Findings, line: FoundLine) -> Node | None:
    """Finds the backlight node of a resistive PiTFT's touch chip, which overrides its PWM pin."""
    if on_header(line) and line.offset == PITFT_PWM_GPIO:
        for node in findings.one_line_backlights():
            if "st,stmpe-gpio" in next(node.gpios()).controller.texts("compatible"):
                return node
    return None


def pwm_on(gpio: int, soc: str) -> PiPwm:
    if gpio in HARDWARE_PWM:
        function, channel, channel_on_pi_5 = HARDWARE_PWM[gpio]
        remark = f"GPIO{gpio} has hardware PWM."
        if soc == PI_5:
            channel = channel_on_pi_5
        else:
            remark += " Analogue audio uses the same channels, so set dtparam=audio=off."
        line = f"dtoverlay=pwm,pin={gpio},func={function}"
        return PiPwm(line, f"{PWM_DEVICES[soc]}:{channel}", remark)
    hint = "If the device gets another name, --check lists it."
    if soc == PI_5:
        remark = f"The pwm overlay has no GPIO{gpio}, so the PIO block makes the PWM. {hint}"
        return PiPwm(f"dtoverlay=pwm-pio,gpio={gpio}", f"pwm_pio@{gpio:x}:0", remark)
    remark = (
        f"GPIO{gpio} has no hardware PWM, so a kernel timer makes it, from Linux 6.11 or a late "
        f"6.6 of Raspberry Pi's. That jitters under load, hence the low rate and the floor. {hint}"
    )
    return PiPwm(
        f"dtoverlay=pwm-gpio,gpio={gpio}", f"pwm_gpio@{gpio:x}:0", remark, by_software=True
    )
