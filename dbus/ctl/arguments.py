"""wirelightctl: its arguments, and its errors in the user's terms."""

import argparse
import io
import os
import re
import signal
import sys

from wirelight import WirelightError, __version__
from wirelight.dbus import STANDARD_ERROR
from wirelight.dbus.client import Client
from wirelight.dbus.ctl.commands import Commands
from wirelight.dbus.wire.transport import RemoteError

COMMANDS = {
    "list": "list the backlights",
    "get": "print the level",
    "set": "set the level, and return once the chip holds it",
    "up": "one step brighter",
    "down": "one step dimmer, but never dark",
    "off": "go dark, and keep the level",
    "on": "light up again",
    "watch": "print each change until interrupted",
    "status": "show the wiring, retries and timing margin, and what to do if they are poor",
    "resync": "reset the chip and program it again",
    "trace": "draw the latest waveforms as they were measured",
}
EXAMPLES = """examples:
  wirelightctl set 50%
  wirelightctl set 10%- --fade 300
  wirelightctl -d panel trace panel.vcd
"""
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


def build_parser() -> argparse.ArgumentParser:
    # These are taken before the command and after it.
    shared = argparse.ArgumentParser(add_help=False, argument_default=argparse.SUPPRESS)
    shared.add_argument("--bus", help="system (the default), session or an address")
    shared.add_argument(
        "-d", "--device", metavar="NAME", help="the backlight, if there is more than one"
    )
    shared.add_argument("--json", action="store_true", help="print JSON")
    parser = argparse.ArgumentParser(
        prog="wirelightctl",
        description="Read and set the backlights that wirelightd drives.",
        epilog=EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        parents=[shared],
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    group = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    commands = {
        name: group.add_parser(name, help=text, description=text, parents=[shared])
        for name, text in COMMANDS.items()
    }
    commands["set"].add_argument("value", metavar="VALUE", help="17, 50%%, +2, 2-, +10%% or 10%%-")
    commands["set"].add_argument(
        "--fade", metavar="MS", type=_milliseconds, default=0, help="fade, for at most 10000 ms"
    )
    commands["trace"].add_argument(
        "file", metavar="FILE", nargs="?", help="write a VCD file for PulseView or GTKWave instead"
    )
    return parser


def _milliseconds(text: str) -> int:
    if not (text.isascii() and text.isdigit() and len(text) < 10):
        raise argparse.ArgumentTypeError(f"{text!r} is not a number of milliseconds")
    return int(text)


def main() -> int:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace", line_buffering=True)
    defaults = argparse.Namespace(bus="system", device=None, json=False)
    # argparse would take -10% for an option.
    words = [re.sub(r"^-([0-9.]+ ?%)$", r"\1-", word) for word in sys.argv[1:]]
    arguments = build_parser().parse_args(words, defaults)
    try:
        with Client(arguments.bus) as client:
            getattr(Commands(client, arguments), f"do_{arguments.command}")()
    except WirelightError as error:
        hint = HINTS.get(error.name) if isinstance(error, RemoteError) else None
        print(f"wirelightctl: {hint or error}", file=sys.stderr)
        return 1
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes at exit.
    return 0
