"""Makes the configuration that --setup prints, from the hardware found and the user's flags."""

import re
import shlex

from wirelight import HardwareError, WirelightError
from wirelight.backends.chips import CHIPS
from wirelight.backends.linux.access import LABEL
from wirelight.backends.linux.backlight import lasting_pattern, matches
from wirelight.backends.linux.device_tree import Node
from wirelight.backends.linux.gpio_lookup import FoundLine, find_line, lasting_name
from wirelight.backends.outputs.gpio import GpioPin
from wirelight.backends.outputs.pwm import PwmPin
from wirelight.backends.protocols.chip import Chip
from wirelight.backends.protocols.easyscale import EasyScaleChip
from wirelight.daemon.config.chips import find_chip, unknown_chip
from wirelight.daemon.config.load import parse_config
from wirelight.daemon.config.table import NAME_MAX_CHARACTERS, Table, plain
from wirelight.daemon.config.text import DEFAULT_PATH, parse_toml
from wirelight.daemon.system import init
from wirelight.daemon.tools.setup import overlay, raspberry_pi
from wirelight.daemon.tools.setup.findings import Findings, KernelBacklight, pulse_chip
from wirelight.daemon.tools.setup.report import Report, quoted

SETUP = "sudo wirelightd --setup"
WITH_OVERLAY = "--overlay wirelight.dts"
CHIP_HINT = "NAME is one of `wirelightd --list-chips`"
PIN_HINT = "PIN is a line's name in `gpioinfo`, or LABEL:OFFSET"
# The name of a display connector begins with its type.
BUILT_IN_CONNECTORS = "DPI", "DSI", "eDP", "LVDS", "SPI"
MONITOR_CONNECTORS = "DP-", "DVI", "HDMI", "VGA"


def advise(
    findings: Findings,
    chip: str | None,
    pin: str | None,
    overlay_path: str | None,
    applies: bool = False,
) -> Report:
    """Makes the text of --setup, or raises WirelightError with a question and a command to run.

    `applies` says that --apply was given, so that this command repeats it.
    """
    try:
        return Adviser(findings, pin, overlay_path).make_report(chip)
    # The error is raised again as a plain WirelightError, since a ConfigError's exit status, 78,
    # would blame a configuration file.
    except WirelightError as error:
        text = str(error)
        # A permission error advises a change for the daemon's user, but --setup just needs sudo.
        if text.startswith("no permission"):
            text = f"{text.partition(';')[0]}; run `{_command(chip, pin, overlay_path)}`"
        if applies:
            text = text.replace(SETUP, f"{SETUP} --apply")
        raise WirelightError(text) from None


class Adviser:
    """Chooses between the kernel's backlight and a pin of our own, and says why in comments.

    It takes a line from the kernel only if driving that line is all that the kernel does for the
    backlight. If it cannot tell which line is meant it asks, since a guess could cost the picture.
    """

    def __init__(self, findings: Findings, pin: str | None, overlay_path: str | None) -> None:
        self._findings = findings
        self._pin = pin
        self._overlay_path = overlay_path
        self._report = Report()
        self._one_line_nodes = findings.one_line_backlights()
        # The device-tree node that holds our GPIO line, and that an overlay has to disable.
        self._node_to_disable: Node | None = None
        self._needs_reboot = False

    def make_report(self, chip_name: str | None) -> Report:
        report, root = self._report, self._findings.tree.nodes.get("/")
        model = " ".join(root.texts("model")) if root else ""
        report.say(f"Made by wirelightd --setup{f' on {model}' if model else ''}.")
        if not root:
            report.say("This machine has no device tree, so it does not say how it is wired.")
        report.rows.append("")
        wants_pin = (self._pin, self._overlay_path) != (None, None)
        if plain(chip_name or "") == "kernel":
            if wants_pin:
                raise WirelightError(f"the kernel's backlight needs no pin; run `{SETUP}`")
            self._use_the_kernel()
        elif chip_name is None and self._findings.backlights and not wants_pin:
            self._use_the_kernel()
        else:
            self._use_a_pin(self._chip(chip_name))
        shortcut = "" if report.has_steps else " With --apply, this and the next step are done."
        report.step_that_apply_takes(f"Save this text as {DEFAULT_PATH}.{shortcut}")
        report.step_that_apply_takes(
            f"{'Reboot. Then check' if self._needs_reboot else 'Check'} it, and start it.",
            "sudo wirelightd --check",
            f"sudo {shlex.join(init.restart_command() or ['wirelightd', '--wait'])}",
        )
        # The new configuration is parsed as a check, since the chip may not work on the chosen pin.
        parse_config(parse_toml(str(report).encode()))
        if self._node_to_disable and self._overlay_path is not None:
            overlay.write(self._node_to_disable, self._overlay_path)
        return report

    def _use_the_kernel(self) -> None:
        report, found = self._report, self._findings.backlights
        if not (backlights := [each for each in found if each.is_likeliest]):
            raise self._nothing_found()
        if others := [each.name for each in found if not each.is_likeliest]:
            report.say(
                f"Less likely to be the built-in panel's, and left alone: {', '.join(others)}."
            )
        for number, backlight in enumerate(backlights):
            if number:
                report.rows.append("")
            self._describe(backlight)
            report.table(f"panel_{number + 1}" if len(backlights) > 1 else "panel")
            report.set("chip", quoted("kernel"))
            # A lone backlight needs no `sysfs` key, whose name a newer kernel might change.
            if len(found) > 1:
                self._name_the_device(backlight, backlights)
            if backlight.max_brightness > 1 and backlight.level:
                report.say("The level that is on the screen now:")
                report.set("default", str(backlight.level))
            self._offer_extras()
        for node in self._one_line_nodes:
            if chip := pulse_chip(node):
                report.rows.append("")
                report.suggest(
                    f"The device tree names the pulse chip {chip}, at {node.path}. To drive that "
                    f"directly, with {CHIPS[chip].currents.levels} levels:",
                    f"{SETUP} --chip {chip} {WITH_OVERLAY}",
                )
        if len(backlights) > 1:
            report.step("If several of these backlights light one screen, keep one table for it.")

    def _name_the_device(self, backlight: KernelBacklight, chosen: list[KernelBacklight]) -> None:
        pattern = lasting_pattern(backlight.name)
        if len([each for each in chosen if matches(each.name, pattern)]) > 1:
            self._report.say("The number in this name can change from one boot to the next.")
            pattern = backlight.name
        self._report.set("sysfs", quoted(pattern))

    def _describe(self, backlight: KernelBacklight) -> None:
        report, node = self._report, backlight.node
        found = f"The kernel drives the backlight {backlight.name}"
        if node:
            found += f", at {node}"
        if backlight.max_brightness > 1:
            report.say(
                f"{found}, with {backlight.max_brightness} levels. wirelight sets it through "
                "sysfs, so the device tree can stay as it is."
            )
        else:
            report.say(f"{found}, but only on and off. wirelight can switch it through sysfs.")
            flags = WITH_OVERLAY if node in self._one_line_nodes else "--pin PIN"
            report.suggest(
                f"For levels, wirelight must drive the pin. With a pulse chip on it, where "
                f"{CHIP_HINT}:",
                f"{SETUP} --chip NAME {flags}",
            )
            flags = flags if raspberry_pi.soc(self._findings) else "--pin pwmchipN:CHANNEL"
            report.suggest("If the backlight dims by PWM:", f"{SETUP} --chip pwm {flags}")

    def _chip(self, name: str | None) -> Chip:
        """The chip that the user has named, or else the one that the device tree names."""
        if name is not None:
            if not (chip := find_chip(name, {})):
                raise WirelightError(unknown_chip(name, {}))
            return chip
        if (
            self._pin is None
            and len(self._one_line_nodes) == 1
            and (name := pulse_chip(self._one_line_nodes[0]))
        ):
            self._report.say(f"The device tree names the pulse chip {name}.")
            return CHIPS[name]
        if self._pin is None and not self._one_line_nodes and not self._findings.backlights:
            raise self._nothing_found()
        command = _command("NAME", self._pin, self._overlay_path)
        raise WirelightError(f"which chip is on the pin? Run `{command}`, where {CHIP_HINT}")

    def _use_a_pin(self, chip: Chip) -> None:
        soc, names_a_channel = raspberry_pi.soc(self._findings), "pwm" in plain(self._pin or "")
        if chip.pin_names[0] != "pwm":
            self._use_a_line(chip)
        elif soc and not names_a_channel:
            self._use_pwm_on_a_pi(chip, soc)
        else:
            self._use_a_channel(chip)

    def _use_a_line(self, chip: Chip) -> None:
        line = self._line(chip)
        node = self._make_line_available(line, chip, tolerated=(LABEL,))
        key = "en" if "en" in chip.pin_names else chip.pin_names[0]
        value = quoted(_name_of(line))
        gpio = node and next(node.gpios())
        wanted = {"inverted": gpio and gpio.active_low, "open_drain": gpio and gpio.open_drain}
        if options := {name: "true" for name in wanted if wanted[name]}:
            value = _inline({"gpio": value} | options)
        # The chip acknowledges by pulling the line low, which an inverter would not pass back.
        if _can_acknowledge(chip) and "inverted" not in options:
            self._mention_the_acknowledge(chip, line, is_open_drain="open_drain" in options)
        self._add_table(chip, {f"pins.{key}": value}, node)

    def _mention_the_acknowledge(self, chip: Chip, line: FoundLine, is_open_drain: bool) -> None:
        benefit = (
            f"The {chip.name} can acknowledge each level, so that wirelight notices a chip that is "
            "missing or has lost its supply."
        )
        if is_open_drain:
            self._report.say(f"{benefit} This line is open-drain, so the chip is asked to.")
        else:
            pin = _inline({"gpio": quoted(_name_of(line)), "open_drain": "true"})
            self._report.say(f"{benefit} That needs a pull-up on the line. If it has one, write:")
            self._report.say(f"    pins.en = {pin}")

    def _use_pwm_on_a_pi(self, chip: Chip, soc: str) -> None:
        line = self._line(chip)
        if not raspberry_pi.on_header(line):
            raise WirelightError(f"{line} is not one of the Pi's own GPIO pins, so it has no PWM")
        # A pin that is set up for PWM already shows as used, by the PWM driver or by the kernel.
        node = self._make_line_available(line, chip, tolerated=(LABEL, "pwm", "the kernel"))
        pwm = raspberry_pi.pwm_on(line.offset, soc)
        self._report.say(pwm.remark)
        self._report.step("Add this line at the end of /boot/firmware/config.txt.", pwm.config_txt)
        self._needs_reboot = True
        # Software PWM jitters, so it gets a low frequency and a floor under its levels.
        pin, floor = {"pwm": quoted(pwm.channel)}, {}
        if node and next(node.gpios()).active_low:
            pin["inverted"] = "true"
        if pwm.by_software:
            pin["hertz"], floor["min_brightness"] = "200", quoted("5%")
        self._add_table(chip, {"pins.pwm": _inline(pin)} | floor, node)

    def _use_a_channel(self, chip: Chip) -> None:
        if ":" not in (self._pin or ""):
            self._refuse_if_the_kernel_dims()
            chips = ", ".join(self._findings.pwm_chips) or "none; enable one in the device tree"
            raise WirelightError(
                f"which PWM channel is the backlight on? Run `{SETUP} --chip {chip.name} --pin "
                f"DEVICE:CHANNEL`. The devices are: {chips}"
            )
        pin = PwmPin.parse(self._pin_as_a_table("pwm"))
        channel = pin.inspect().lasting_name or pin.resource.removeprefix("PWM ")
        self._mention_the_kernel()
        self._report.say("The device tree has to route this channel to the backlight's pin.")
        self._add_table(chip, {"pins.pwm": _inline({"pwm": quoted(channel)})}, None)

    def _pin_as_a_table(self, kind: str) -> Table:
        """The value of --pin for the configuration's parser, whose errors then name --pin."""
        return Table({"--pin": self._pin}).shorthand(plain("--pin"), kind)

    def _add_table(self, chip: Chip, keys: dict[str, str], replaces: Node | None) -> None:
        """Adds a [backlight.NAME] table, with the name and level of the node that it `replaces`."""
        self._report.table(_name_after(replaces) if replaces else "panel")
        for key, value in ({"chip": quoted(chip.name)} | keys).items():
            self._report.set(key, value)
        for each in self._findings.backlights:
            if replaces and each.node == replaces and each.max_brightness > 1 and each.level:
                self._report.say("The level that is on the screen now:")
                self._report.set(
                    "default", quoted(f"{100 * each.level / each.max_brightness:.2f}%")
                )
        self._offer_extras(follow_display=replaces is not None)

    def _line(self, chip: Chip) -> FoundLine:
        """The GPIO line that --pin names, or else that of the kernel's only backlight."""
        findings = self._findings
        if findings.unreadable:
            raise findings.unreadable
        if self._pin is not None:
            if line := raspberry_pi.header_line(findings, self._pin):
                return line
            pin = GpioPin.parse(self._pin_as_a_table("gpio"))
            return find_line(pin.line, pin.chip)
        lines = [findings.line_of(next(node.gpios())) for node in self._one_line_nodes]
        if len(lines) == 1 and lines[0]:
            return lines[0]
        if not lines:
            self._refuse_if_the_kernel_dims()
        known = " or ".join(_name_of(line) for line in lines if line)
        hint = f"PIN is {known}" if known else PIN_HINT
        command = _command(chip.name, "PIN", self._overlay_path)
        raise WirelightError(f"which line is the chip on? Run `{command}`, where {hint}")

    def _make_line_available(
        self, line: FoundLine, chip: Chip, tolerated: tuple[str, ...]
    ) -> Node | None:
        """Adds the user's steps to free a GPIO line. Returns its backlight node, if it has one.

        Raises WirelightError if the line has another user, whose label begins with none of
        `tolerated`.
        """
        for node in self._one_line_nodes:
            if self._findings.line_of(next(node.gpios())) == line:
                self._take_over(node, line, chip)
                return node
        if line.user and not line.user.startswith(tolerated):
            raise WirelightError(f"GPIO {_name_of(line)} is busy: {self._how_to_free(line)}")
        if switch := raspberry_pi.pitft_switch(self._findings, line):
            self._report.say(f"The PiTFT's backlight {switch} overrides this pin, so it has to go.")
            self._free(switch, chip)
        else:
            self._mention_the_kernel()
        return None

    def _how_to_free(self, line: FoundLine) -> str:
        """Says who holds a busy GPIO line. The daemon's own error sends the user to --setup."""
        backlights = self._findings.backlights
        for node in self._findings.tree.nodes.values():
            for gpio in node.gpios():
                if not node.enabled or self._findings.line_of(gpio) != line:
                    continue
                if any(each.node == node and each.max_brightness > 1 for each in backlights):
                    return f"the kernel's backlight {node} has it, and dims; run `{SETUP}` alone"
                if gpio.function == "led":
                    return (
                        f"the display {node} has it as its backlight, and works without it. Take "
                        "led_pin off the display's dtoverlay line in config.txt, or else led-gpios "
                        "and that pin's pinctrl setting out of its overlay. Then reboot, and run "
                        "this again over SSH, since the screen may be dark until wirelight runs"
                    )
                return f"the device tree gives it to {node}, which may need it; check the pin"
        return f'"{line.user}" has it; stop that program, or check the pin'

    def _take_over(self, node: Node, line: FoundLine, chip: Chip) -> None:
        report, polarity = self._report, "low" if next(node.gpios()).active_low else "high"
        report.say(
            f"The device tree has the backlight {node} on the line {_name_of(line)}, active "
            f"{polarity}. The table keeps its name, for scripts that know it."
        )
        self._free(node, chip)

    def _free(self, node: Node, chip: Chip) -> None:
        """Adds the user's steps and warnings for disabling a device-tree node with an overlay."""
        report = self._report
        if not node.enabled:
            report.say("wirelight's overlay has freed that line already.")
            return
        for panel in node.panels():
            report.say(f"The panel {panel} depends on that backlight, and would stop without it.")
        overlay.warn(report, node)
        self._node_to_disable, self._needs_reboot = node, True
        if self._overlay_path is None:
            report.step(
                "The kernel has the line. Get an overlay that frees it and keeps the picture, "
                "and follow the steps that come with it.",
                _command(chip.name, self._pin, "wirelight.dts"),
            )
        else:
            overlay.add_steps(report, self._overlay_path)

    def _mention_the_kernel(self) -> None:
        for backlight in self._findings.backlights:
            self._report.say(
                f"The kernel's backlight {backlight.name} stays as it is. If it lights the same "
                "screen, it has to be on."
            )
        if self._overlay_path is not None:
            self._report.say(
                "No backlight's node is known to have this pin: no overlay is written."
            )

    def _refuse_if_the_kernel_dims(self) -> None:
        for backlight in self._findings.backlights:
            if backlight.max_brightness > 1 and backlight.node not in self._one_line_nodes:
                raise WirelightError(
                    f"the kernel dims {backlight.name} already, and needs more than a GPIO line "
                    f"for that; run `{SETUP}` alone. For another backlight, give its --pin"
                )

    def _offer_extras(self, follow_display: bool = False) -> None:
        """Adds a commented-out key for each sensor and display that the machine has.

        `follow_display` says that the kernel no longer darkens the light along with the display.
        Then `connector` is set, if there is no doubt which display that is.
        """
        report, findings = self._report, self._findings
        if findings.connectors:
            report.say("Dark while this display is off:")
        # An external display that is off is not the screen that is being set up. A built-in panel
        # that is off may well be, since it may only be blanked for the moment.
        candidates = [
            name
            for name, is_on in findings.connectors.items()
            if is_on or name.startswith(BUILT_IN_CONNECTORS)
        ]
        for name, is_on in findings.connectors.items():
            is_sure = follow_display and is_on and candidates == [name]
            report.set("connector", quoted(name), commented_out=not is_sure)
        if findings.sensors:
            report.say("Follow this light sensor:")
        for name in findings.sensors:
            report.set("ambient", _inline({"sensor": quoted(name)}), commented_out=True)
        if findings.has_touch_screen:
            report.say("There is a touch screen. Dim when it is not used, and wake at a touch:")
            report.set("idle", "{ dim_after_s = 30, off_after_s = 300 }", commented_out=True)
        elif findings.has_touch_screen is None:
            report.say("No touch screen was looked for, since Python's evdev is not installed.")
        if findings.has_battery:
            report.say("There is a battery. Save it:")
            report.set("rules.battery", '{ on_battery = true, cap = "50%" }', commented_out=True)
            low = '{ battery_below = "15%", cap = "20%", locked = true }'
            report.set("rules.low", low, commented_out=True)
        if findings.has_lid:
            report.say("There is a lid. Dark while it is closed:")
            report.set("rules.shut", '{ lid = "closed", cap = 0 }', commented_out=True)

    def _nothing_found(self) -> HardwareError:
        connected = self._findings.connected
        if connected and all(name.startswith(MONITOR_CONNECTORS) for name in connected):
            return HardwareError(
                f"the display on {' and '.join(connected)} has no backlight to drive, since such "
                "a display controls its own. If it takes DDC/CI commands, the kernel module ddcci "
                "makes a backlight for it: install that (ddcci-dkms on Debian), and run this "
                "again. If you have wired its backlight to a pin, run "
                f"`{SETUP} --chip NAME --pin PIN`, where {CHIP_HINT}, and {PIN_HINT}"
            )
        place = "the device tree names none" if self._findings.tree.nodes else "no device tree"
        return HardwareError(
            f"found no backlight in /sys/class/backlight, and {place}. Say what is wired where: "
            f"run `{SETUP} --chip NAME --pin PIN`, where {CHIP_HINT}, and {PIN_HINT}"
        )


def _command(chip: str | None, pin: str | None, overlay_path: str | None) -> str:
    flags = {"--chip": chip, "--pin": pin, "--overlay": overlay_path}
    given = (f"{flag} {shlex.quote(value)}" for flag, value in flags.items() if value)
    return " ".join([SETUP, *given])


def _can_acknowledge(chip: Chip) -> bool:
    return isinstance(chip, EasyScaleChip) and chip.frame.acknowledge_mask != 0


def _name_of(line: FoundLine) -> str:
    return lasting_name(line) or str(line)


def _name_after(node: Node) -> str:
    """The node's name, with "_" for each character that a backlight's name cannot have there."""
    name = re.sub("[^A-Za-z0-9_.@-]|^[.@-]", "_", node.path.rpartition("/")[2])
    return name[:NAME_MAX_CHARACTERS] or "panel"


def _inline(table: dict[str, str]) -> str:
    """An inline table of TOML. The values must be in TOML's syntax already."""
    return f"{{ {', '.join(f'{key} = {value}' for key, value in table.items())} }}"
