"""wirelightctl: its arguments, and its errors in the user's terms."""

import argparse
import io
import os
import re
import sys
from functools import partial
from typing import NamedTuple, NoReturn

from wirelight import WirelightError, __version__, connect_all
from wirelight.common.spelling import did_you_mean
from wirelight.dbus.ctl.commands import Commands

EXIT_FAILURE, EXIT_USAGE = 1, 2
USAGE = "wirelightctl [-d NAME]... [--bus BUS] [--json] COMMAND"
EPILOG = """\
VALUE is like 17 or 50%. With set it may also be +2, 2-, +10% or -10%.
A fade may last an hour. A FILE of - is standard output.

examples:
  wirelightctl set 50%
  wirelightctl set 10%- --fade 300
  wirelightctl -d panel trace panel.vcd"""
# The options that only some commands take, as the usage shows them.
OPTIONS = {
    "name": "[--name NAME]",
    "all": "[--all]",
    "fade": "[--fade MS]",
    "percent": "[--percent]",
}


class Command(NamedTuple):
    """What one command does, and which operand and options may follow it."""

    does: str
    operand: str = ""
    # From OPTIONS, with spaces between them.
    options: str = ""

    @property
    def takes(self) -> str:
        return " ".join([self.operand, *map(OPTIONS.__getitem__, self.options.split())]).strip()

    def accepts(self, operands: list[str]) -> bool:
        if self.operand == "on|off":
            return operands in (["on"], ["off"])
        if self.operand == "-- COMMAND":
            return bool(operands)
        return len(operands) in {"": [0], "VALUE": [1], "[FILE]": [0, 1]}[self.operand]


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
    "wake": Command("wake it, as a touch would"),
    "inhibit": Command("keep it awake while the command runs", "-- COMMAND"),
    "auto": Command("follow the light sensor, or stop", "on|off"),
    "watch": Command("print each change until interrupted"),
    "why": Command("say what is on the screen, and what decides that"),
    "status": Command("show who dims it, the wiring, retries and problems"),
    "resync": Command("reset the chip and program it again"),
    "reload": Command("have the daemon read its configuration again"),
    "trace": Command("draw the latest waveforms, or write them as VCD", "[FILE]"),
}


class UsageError(Exception):
    pass


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(message)


def _parse(words: list[str]) -> tuple[argparse.Namespace, list[str]]:
    """The options and the operands."""
    rows = (f"  {f'{name} {each.operand}':20}{each.does}" for name, each in COMMANDS.items())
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
    add("--name", help="with dim and undim: a cap of its own, which others leave alone")
    add("--all", action="store_const", const=True, help="with undim: end every cap of dim")
    add("--percent", action="store_const", const=True, help="with get: print a percentage")
    add("--version", action="version", version=f"wirelightctl {__version__}")
    # The operands are what argparse leaves over, since it would take -10% for an option.
    options, operands = parser.parse_known_args(words)
    for word in operands:
        if re.match("-[^0-9]", word):
            hint = did_you_mean(word, [f"--{name}" for name in vars(options)])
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
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes at exit.
    except KeyboardInterrupt:
        import signal

        signal.signal(signal.SIGINT, signal.SIG_DFL)
        signal.raise_signal(signal.SIGINT)  # So that a shell's loop ends too.
    return 0


def _dispatch(words: list[str]) -> int:
    end = words.index("--") if "--" in words else len(words)
    options, operands = _parse(words[:end])
    name, *operands = operands + words[end + 1 :] or [""]
    if name not in COMMANDS:
        cause = f"unknown command {name!r}; {did_you_mean(name, COMMANDS)}"
        raise UsageError(
            f"{cause if name else 'give a command; '}the commands are {', '.join(COMMANDS)}"
        )
    command = COMMANDS[name]
    given = {option for option in OPTIONS if getattr(options, option) is not None}
    if given - set(command.options.split()) or not command.accepts(operands):
        raise UsageError(f"{name} takes {command.takes or 'no argument'}")
    if given >= {"name", "all"} or options.name == "":
        raise UsageError("give --name with a name, or --all, but not both")
    with connect_all(options.bus) as service:
        service.restart_wait_s = 0  # A script decides for itself whether to try again.
        return getattr(Commands(service, options), f"do_{name}")(*operands) or 0


def _milliseconds(text: str) -> int:
    if not (text.isascii() and text.isdigit() and len(text) < 10):
        raise argparse.ArgumentTypeError("give a number of milliseconds, such as 300")
    return int(text)
