"""wirelightctl: its arguments, and its errors in the user's terms.

People bind it to keys, so it parses them itself: argparse and even getopt are slow to import.
"""

import io
import os
import sys
from collections.abc import Iterator

from wirelight import WirelightError, __version__, did_you_mean
from wirelight.dbus import STANDARD_ERROR
from wirelight.dbus.client import Client
from wirelight.dbus.ctl.commands import Commands
from wirelight.dbus.wire.transport import RemoteError

EXIT_FAILURE, EXIT_USAGE = 1, 2
FADE = "[--fade MS]"
# What may follow each command, and what it does.
COMMANDS = {
    "list": ("", "list the backlights"),
    "get": ("[--percent]", "print the level, or its percentage"),
    "set": (f"VALUE {FADE}", "set the level, and return once the chip holds it"),
    "up": (FADE, "one step brighter"),
    "down": (FADE, "one step dimmer, but never dark"),
    "off": (FADE, "go dark, and keep the level"),
    "on": (FADE, "light up again"),
    "toggle": (FADE, "off if it is lit, or else on"),
    "dim": (f"VALUE {FADE}", "cap the output until undim, and keep the level"),
    "undim": ("", "end that cap"),
    "auto": ("on|off", "follow the light sensor, or stop"),
    "watch": ("", "print each change until interrupted"),
    "status": ("", "show who dims it, the wiring, retries and margin"),
    "resync": ("", "reset the chip and program it again"),
    "trace": ("[FILE]", "draw the latest waveforms, or write them as VCD"),
}
WITH_A_VALUE = ("--bus", "--device", "--fade")
OPTIONS = (*WITH_A_VALUE, "--json", "--percent", "--help", "--version")
SHORT_OPTIONS = {"-d": "--device", "-h": "--help"}
USAGE = "usage: wirelightctl [-d NAME]... [--bus BUS] [--json] COMMAND"
HELP = """{usage}

Read and set the backlights that wirelightd drives.

commands:
{commands}

VALUE is like 17 or 50%. With set it may also be +2, 2-, +10% or 10%-.
A fade may last an hour. A FILE of - is standard output.

options:
  -d, --device NAME  the backlight, if there is more than one; repeat it for several
  --bus BUS          system (the default), session or an address
  --json             print JSON
  --version          print the version
  -h, --help         print this

examples:
  wirelightctl set 50%
  wirelightctl set 10%- --fade 300
  wirelightctl -d panel trace panel.vcd"""
NOT_RUNNING = (
    "wirelightd is not on this bus; see `systemctl status wirelight`, or choose another with --bus"
)
HINTS = {
    STANDARD_ERROR + "ServiceUnknown": NOT_RUNNING,
    STANDARD_ERROR + "NameHasNoOwner": NOT_RUNNING,
    STANDARD_ERROR + "NoReply": "wirelightd stopped before it answered",
    STANDARD_ERROR + "AccessDenied": "no permission: only root and group video may change a "
    "backlight; run `sudo usermod -aG video $USER` and log in again",
}


class UsageError(Exception):
    pass


def run() -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace", line_buffering=True)
    try:
        _obey(sys.argv[1:])
    except UsageError as error:
        print(f"{USAGE}\nwirelightctl: {error}", file=sys.stderr)
        return EXIT_USAGE
    except WirelightError as error:
        hint = HINTS.get(error.name) if isinstance(error, RemoteError) else None
        print(f"wirelightctl: {hint or error}", file=sys.stderr)
        return EXIT_FAILURE
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes at exit.
    except KeyboardInterrupt:
        import signal

        signal.signal(signal.SIGINT, signal.SIG_DFL)
        signal.raise_signal(signal.SIGINT)  # So that a shell's loop ends too.
    return 0


def _obey(words: list[str]) -> None:
    pairs, operands = _split(iter(words))
    options = dict(pairs)
    if "--help" in options:
        rows = (f"  {f'{name} {takes}':23}{does}" for name, (takes, does) in COMMANDS.items())
        print(HELP.format(usage=USAGE, commands="\n".join(rows)))
    elif "--version" in options:
        print(f"wirelightctl {__version__}")
    else:
        _check(operands, options)
        devices = [name for option, name in pairs if option == "--device"]
        fade_ms = int(options.get("--fade", 0))
        with Client(options.get("--bus", "system")) as client:
            commands = Commands(
                client, devices, fade_ms, "--json" in options, "--percent" in options
            )
            getattr(commands, f"do_{operands[0]}")(*operands[1:])


def _split(words: Iterator[str]) -> tuple[list[tuple[str, str]], list[str]]:
    """The options, each by its full name and with its value, and the other words."""
    pairs: list[tuple[str, str]] = []
    operands: list[str] = []
    for word in words:
        if word == "--":
            operands += words
        elif not word.startswith("-") or word == "-" or word[1].isdigit():  # -10% is a value.
            operands.append(word)
        else:
            pairs.append(_option(word, words))
    return pairs, operands


def _option(word: str, following: Iterator[str]) -> tuple[str, str]:
    """It may be written as -d A, -dA, --device A, --device=A or --dev A."""
    if word[:2] in SHORT_OPTIONS:
        start, value = SHORT_OPTIONS[word[:2]], word[2:].removeprefix("=")
    else:
        start, _, value = word.partition("=")
    names = [name for name in OPTIONS if name.startswith(start)]
    if len(names) != 1:
        hint = did_you_mean(start, OPTIONS)
        raise UsageError(f"unknown option {start!r}; {hint}the options are {', '.join(OPTIONS)}")
    (name,) = names
    if name in WITH_A_VALUE and not (value := value or next(following, "")):
        raise UsageError(f"{name} needs a value")
    if value and name not in WITH_A_VALUE:
        raise UsageError(f"{name} takes no value")
    return name, value


def _check(operands: list[str], options: dict[str, str]) -> None:
    command, *given = operands or [""]
    if command not in COMMANDS:
        cause = f"unknown command {command!r}; {did_you_mean(command, COMMANDS)}"
        raise UsageError(
            f"{cause if command else 'give a command; '}the commands are {', '.join(COMMANDS)}"
        )
    takes = COMMANDS[command][0]
    if takes == "on|off":
        fits = given in (["on"], ["off"])
    else:
        fits = len(given) == takes.count("VALUE") or (takes == "[FILE]" and len(given) == 1)
    if not fits or any(each in options and each not in takes for each in ("--fade", "--percent")):
        raise UsageError(f"{command} takes {takes or 'no argument'}")
    fade = options.get("--fade", "0")
    if not (fade.isascii() and fade.isdigit() and len(fade) < 10):
        raise UsageError("--fade takes a number of milliseconds, such as 300")
