"""wirelightctl: its arguments, and its errors in the user's terms."""

import argparse
import io
import os
import re
import sys
from collections.abc import Iterable
from functools import partial
from typing import NamedTuple, NoReturn

from wirelight import WirelightError, __version__, connect_all
from wirelight.dbus.ctl.commands import Commands

EXIT_FAILURE, EXIT_USAGE = 1, 2
USAGE = "wirelightctl [-d NAME]... [--bus BUS] [--json] COMMAND"
EPILOG = """\
VALUE is like 17 or 50%. With set it may also be +2, 2-, +10% or -10%.
A fade or an override may last an hour. A FILE of - is standard output.

examples:
  wirelightctl set 50%
  wirelightctl set 10%- --fade 300
  wirelightctl override 100% --for 60
  wirelightctl settings idle.off_after_s=120 rules.night.between=23:00-06:00
  wirelightctl -d panel trace panel.vcd"""
# The options that only some commands take, as the usage shows them.
OPTIONS = {
    "name": "[--name NAME]",
    "all": "[--all]",
    "fade": "[--fade MS]",
    "percent": "[--percent]",
    "for": "--for SECONDS",
    "clear": "--clear",
    "reset": "[--reset]",
}


class Command(NamedTuple):
    """What one command does, and which operand and options may follow it."""

    does: str
    operand: str = ""
    # The names of the OPTIONS that the command takes, with spaces between them.
    options: str = ""
    # A command whose operands depend on its options gives its forms here, for the usage message.
    forms: str = ""

    @property
    def takes(self) -> str:
        words = [self.operand, *(OPTIONS[name] for name in self.options.split())]
        return self.forms or " ".join(words).strip()

    def accepts(self, operands: list[str], options: set[str]) -> bool:
        if not options <= set(self.options.split()):
            return False
        match self.operand:
            case "VALUE" if "for" in self.options.split():
                return (len(operands), options) in [(1, {"for"}), (0, {"clear"})]
            case "VALUE":
                return len(operands) == 1
            case "[KEY=VALUE]":
                # `settings` takes KEY=VALUE, but with --reset it takes bare keys.
                if "reset" in options:
                    return not any("=" in operand for operand in operands)
                return all("=" in operand for operand in operands)
            case "[FILE]":
                return len(operands) <= 1
            case "on|off":
                return operands in (["on"], ["off"])
            case "-- COMMAND":
                return bool(operands)
        return not operands


COMMANDS = {
    "list": Command("list the backlights"),
    "get": Command("print the level, or its percentage", options="percent"),
    "set": Command("set the level, and return once the chip holds it", "VALUE", "fade"),
    "up": Command("one step brighter", options="fade"),
    "down": Command("one step dimmer, but never dark", options="fade"),
    "off": Command("go dark, and keep the level", options="fade"),
    "on": Command("light up again", options="fade"),
    "toggle": Command("off if it is lit, or else on", options="fade"),
    "dim": Command("cap the output until undim, and keep the level", "VALUE", "name fade"),
    "undim": Command("end that cap, or all of them", options="name all fade"),
    "override": Command(
        "show a level for a while, and leave no trace",
        "VALUE",
        "for clear",
        forms="VALUE --for SECONDS, or --clear",
    ),
    "wake": Command("wake it, as a touch would"),
    "inhibit": Command("keep it awake while the command runs", "-- COMMAND"),
    "screensaver": Command("let browsers and video players keep it awake"),
    "auto": Command("follow the light sensor, or stop", "on|off"),
    "settings": Command(
        "list the settings, change them, or reset them",
        "[KEY=VALUE]",
        "reset",
        forms="[KEY=VALUE]..., or --reset [KEY]...",
    ),
    "factory-reset": Command("forget all settings, levels and moved caps"),
    "watch": Command("print each change until interrupted", options="percent"),
    "why": Command("say what is on the screen, and what decides that"),
    "status": Command("show who dims it, the wiring, retries and problems"),
    "selftest": Command("show a few levels, to check that the chip follows"),
    "resync": Command("reset the chip and program it again"),
    "reload": Command("have the daemon read its configuration again"),
    "trace": Command("draw the latest waveforms, or write them as VCD", "[FILE]"),
}


class UsageError(Exception):
    """The command line is wrong, and the daemon has not been asked anything."""


class Parser(argparse.ArgumentParser):
    """Raises its errors, where argparse would print them and exit."""

    def error(self, message: str) -> NoReturn:
        raise UsageError(message)


def _parse(words: list[str]) -> tuple[argparse.Namespace, list[str]]:
    """Splits a command line into its options, and the command with its operands."""
    rows = (f"  {f'{name} {each.operand}':22}{each.does}" for name, each in COMMANDS.items())
    parser = Parser(
        usage=USAGE,
        description="Read and set the backlights that wirelightd drives.\n\ncommands:\n"
        + "\n".join(rows),
        epilog=EPILOG,
        # To ask the terminal for its width, argparse would load shutil, which is slow.
        formatter_class=partial(argparse.RawDescriptionHelpFormatter, width=79),
    )
    add = parser.add_argument
    add("-d", "--device", metavar="NAME", action="append", help="the backlight; may be repeated")
    add("--bus", default="system", help="system (the default), session or an address")
    add("--json", action="store_true", help="print JSON")
    add("--fade", metavar="MS", type=_milliseconds, help="change over so many milliseconds")
    # Scripts may shorten --fade to --f, which would otherwise be ambiguous beside --for.
    add("--f", dest="fade", type=_milliseconds, help=argparse.SUPPRESS)
    add("--name", help="with dim and undim: a cap of its own, which others leave alone")
    add("--all", action="store_const", const=True, help="with undim: end every cap of dim")
    add(
        "--percent", action="store_const", const=True, help="with get and watch: print a percentage"
    )
    add("--for", metavar="SECONDS", type=_seconds, help="with override: how long it lasts")
    add("--clear", action="store_const", const=True, help="with override: end it now")
    add("--reset", action="store_const", const=True, help="with settings: undo users' changes")
    add("--version", action="version", version=f"wirelightctl {__version__}")
    # The operands are what argparse leaves over, since it would take -10% for an option.
    options, operands = parser.parse_known_args(words)
    for word in operands:
        if re.match("-[^0-9]", word):
            hint = _did_you_mean(word, [f"--{name}" for name in vars(options)])
            raise UsageError(f"unknown option {word!r}; {hint}--help lists the options")
    return options, operands


def run() -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace", line_buffering=True)
    try:
        return _dispatch(sys.argv[1:])
    except UsageError as error:
        print(f"usage: {USAGE}\nwirelightctl: {error}", file=sys.stderr)
        return EXIT_USAGE
    except WirelightError as error:
        print(f"wirelightctl: {error}", file=sys.stderr)
        return EXIT_FAILURE
    except BrokenPipeError:
        # Python flushes standard output at exit, which would fail again on the closed pipe.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        import signal

        signal.signal(signal.SIGINT, signal.SIG_DFL)
        signal.raise_signal(signal.SIGINT)  # A shell loop stops only if we die of SIGINT.
    return 0


def _dispatch(words: list[str]) -> int:
    """Checks a command line and carries it out. No word after `--` is taken for an option."""
    end = words.index("--") if "--" in words else len(words)
    options, operands = _parse(words[:end])
    operands += words[end + 1 :]
    choices = f"the commands are {', '.join(COMMANDS)}"
    if not operands:
        raise UsageError(f"give a command; {choices}")
    name = operands.pop(0)
    if name not in COMMANDS:
        raise UsageError(f"unknown command {name!r}; {_did_you_mean(name, COMMANDS)}{choices}")
    command = COMMANDS[name]
    given = {option for option in OPTIONS if getattr(options, option) is not None}
    if not command.accepts(operands, given):
        raise UsageError(f"{name} takes {command.takes or 'no argument'}")
    if given >= {"name", "all"} or options.name == "":
        raise UsageError("give --name with a name, or --all, but not both")
    if name == "factory-reset" and options.device:
        raise UsageError(
            "factory-reset acts on every backlight, so it takes no -d; "
            "`settings --reset` resets the settings of one"
        )
    with connect_all(options.bus) as service:
        # A command does not wait for a restarting daemon, since a script can retry by itself.
        service.restart_wait_s = 0
        carry_out = getattr(Commands(service, options), f"do_{name.replace('-', '_')}")
        return carry_out(*operands) or 0


def _did_you_mean(word: str, choices: Iterable[str]) -> str:
    # This import is late, since only a typing mistake needs it and it would slow every command.
    from wirelight.common.spelling import did_you_mean

    return did_you_mean(word, choices)


def _seconds(text: str) -> float:
    if not re.fullmatch(r"[0-9]{1,9}(\.[0-9]{1,9})?", text):
        raise argparse.ArgumentTypeError("give a number of seconds, such as 60")
    return float(text) if "." in text else int(text)


def _milliseconds(text: str) -> int:
    if not (text.isascii() and text.isdigit() and len(text) < 10):
        raise argparse.ArgumentTypeError("give a number of milliseconds, such as 300")
    return int(text)
