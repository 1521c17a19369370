"""wirelightd: its arguments, what comes before the event loop, and its ways out."""

import argparse
import gc
import io
import os
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NoReturn

from wirelight import ConfigError, WirelightError, __version__
from wirelight.daemon.config.layers import any_layer_exists
from wirelight.daemon.config.text import DEFAULT_PATH
from wirelight.daemon.outputs.dimmed import hand_back_all, marks_folder
from wirelight.daemon.persistence.folder import awaits_its_mount
from wirelight.daemon.system.background import go_into_the_background
from wirelight.daemon.system.lock import Locks
from wirelight.daemon.system.log import ERROR, INFO, copy_to_syslog, log
from wirelight.daemon.system.memory import refuse_huge_pages

DEMO_PATH = os.path.join(os.path.dirname(__file__), "demo.toml")
EXIT_FAILURE = 1
# The systemd unit and the init script set this variable when they restart a daemon that has exited
# with 78, for a bad configuration. It then runs the last one that worked.
FALLBACK_VARIABLE = "WIRELIGHT_FALLBACK"
STOP_SIGNALS = signal.SIGTERM, signal.SIGINT
# These signals would kill the process, so they stay blocked until the event loop handles them.
DEFERRED_SIGNALS = signal.SIGHUP, signal.SIGUSR1, signal.SIGUSR2, signal.SIGPWR
# Each of these flags means something only beside one of those in its list.
GOES_WITH = {
    "chip": ["decode", "setup"],
    "channel": ["decode"],
    "invert": ["decode"],
    "pin": ["setup"],
    "overlay": ["setup"],
    "apply": ["setup"],
}
# Each of these flags is refused together with any flag in its set.
NOT_WITH = {
    "setup": {"check", "decode", "list_chips", "simulate"},
    # --apply starts the service, which has its own configuration, bus and state folder. An overlay
    # needs steps that --apply cannot take.
    "apply": {"config", "bus", "state_dir", "overlay"},
    "hand_back": {"check", "decode", "list_chips", "setup", "simulate"},
    "wait": {"check", "decode", "hand_back", "list_chips", "setup"},
    "pid_file": {"check", "decode", "hand_back", "list_chips", "setup"},
}


class Parser(argparse.ArgumentParser):
    """Exits with 1 for a wrong flag, where argparse would exit with 2."""

    def error(self, message: str) -> NoReturn:
        self.exit(EXIT_FAILURE, f"{self.format_usage()}{self.prog}: {message}\n")


def build_parser() -> Parser:
    parser = Parser(
        prog="wirelightd",
        description="Drive LED backlight chips that are set by timed pulses.",
        # Without a width, argparse would import shutil and its compressors, which stay in memory.
        formatter_class=partial(argparse.HelpFormatter, width=79),
    )
    add = parser.add_argument
    add("--config", metavar="FILE", help=f"the configuration (default: {DEFAULT_PATH})")
    add("--bus", default="system", help="system (the default), session or an address")
    add("--state-dir", metavar="DIR", help="where levels are stored (default: /var/lib/wirelight)")
    add("--simulate", action="store_true", help="put a simulated chip behind every pin")
    add("--wait", action="store_true", help="wait for a late device or bus, as the service does")
    add("--syslog", action="store_true", help="log to syslog too")
    add("--pid-file", metavar="FILE", help="go into the background, and write the process id here")
    add("--hand-back", action="store_true", help="undim what a killed daemon has left dimmed")
    add("--setup", action="store_true", help="print a configuration for this machine")
    add("--apply", action="store_true", help="with --setup: save it, and start the service")
    add("--pin", metavar="PIN", help="with --setup: the GPIO line or PWM channel of the chip")
    add("--overlay", metavar="FILE", help="with --setup: write an overlay that frees the pin")
    add("--check", action="store_true", help="check the configuration, and touch no pin")
    add("--list-chips", action="store_true", help="list the chips that can be configured")
    add("--decode", metavar="FILE", help="read a logic analyser's capture: .sr, VCD or CSV")
    add("--chip", metavar="NAME", help="with --setup or --decode: the backlight's chip")
    add("--channel", metavar="NAME", action="append", help="with --decode: a channel to read")
    add("--invert", action="store_true", help="with --decode: read each high as a low")
    add("--version", action="version", version=f"%(prog)s {__version__}")
    return parser


def main() -> int:
    # Unix signals are blocked until the arguments are parsed, since the daemon and the one-shot
    # tools handle SIGTERM differently.
    signal.pthread_sigmask(signal.SIG_BLOCK, [*STOP_SIGNALS, *DEFERRED_SIGNALS])
    gc.disable()  # Start-up makes little garbage. The daemon turns the collector on again.
    parser = build_parser()
    arguments = parser.parse_args()
    _refuse_stray_flags(parser, arguments)
    if arguments.syslog:
        copy_to_syslog()
    try:
        if tool := _chosen_tool(arguments):
            _fail_if_interrupted()
            _escape_what_cannot_be_printed()
            return tool(arguments)
        return _serve(arguments)
    except ConfigError as error:
        log(ERROR, str(error))
        return os.EX_CONFIG
    except WirelightError as error:
        log(ERROR, str(error))
        return EXIT_FAILURE
    except BrokenPipeError:
        # Python flushes standard output at exit, which would raise the same error again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return EXIT_FAILURE


def _refuse_stray_flags(parser: Parser, arguments: argparse.Namespace) -> None:
    given = {flag for flag, value in vars(arguments).items() if value != parser.get_default(flag)}
    for flag, modes in GOES_WITH.items():
        if flag in given and given.isdisjoint(modes):
            parser.error(f"--{flag} goes with --{' or --'.join(modes)}")
    for flag, others in NOT_WITH.items():
        if flag in given and given & others:
            parser.error(f"--{flag} does not go with --{min(given & others)}".replace("_", "-"))


def _chosen_tool(arguments: argparse.Namespace) -> Callable[[argparse.Namespace], int] | None:
    """The command that runs once and exits, or None if the daemon is to run."""
    if arguments.setup:
        return _setup
    if arguments.decode is not None:
        return _decode
    if arguments.list_chips:
        return _list_chips
    if arguments.hand_back:
        return _only_hand_back
    return _check if arguments.check else None


def _fail_if_interrupted() -> None:
    """Lets a signal kill a one-shot tool, which must not exit with 0 as a stopped daemon does."""
    for number in (*STOP_SIGNALS, signal.SIGHUP):
        signal.signal(number, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [*STOP_SIGNALS, *DEFERRED_SIGNALS])


def _escape_what_cannot_be_printed() -> None:
    """Makes standard output escape ° and µ, which the tools print, in an ASCII locale."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def _setup(arguments: argparse.Namespace) -> int:
    from wirelight.daemon.tools.setup.advice import advise
    from wirelight.daemon.tools.setup.apply import apply, refuse_unless_free
    from wirelight.daemon.tools.setup.findings import survey

    if arguments.apply:
        refuse_unless_free()
    report = advise(survey(), arguments.chip, arguments.pin, arguments.overlay, arguments.apply)
    if arguments.apply:
        apply(report)
    else:
        print(report, flush=True)
    return 0


def _decode(arguments: argparse.Namespace) -> int:
    from wirelight.daemon.tools.decode import decode

    passed = decode(
        arguments.decode, arguments.chip, arguments.channel, arguments.config, arguments.invert
    )
    return 0 if passed else EXIT_FAILURE


def _list_chips(arguments: argparse.Namespace) -> int:
    from wirelight.daemon.tools.list_chips import list_chips

    list_chips(arguments.config)
    return 0


def _check(arguments: argparse.Namespace) -> int:
    from wirelight.daemon.config.load import load
    from wirelight.daemon.tools.check import check

    return 0 if check(load(_config_path(arguments)), arguments.simulate) else EXIT_FAILURE


def _only_hand_back(arguments: argparse.Namespace) -> int:
    if not _hand_back(arguments, Locks()):
        raise WirelightError("nothing was handed back, since a wirelightd is running")
    return 0


def _config_path(arguments: argparse.Namespace) -> str | None:
    """The configuration file to read, or None for the system's own files."""
    if arguments.simulate and not arguments.config and not any_layer_exists(None):
        log(INFO, f"there is no {DEFAULT_PATH}, so one chip of each kind is simulated")
        return DEMO_PATH
    return arguments.config or None


def _state_directory(arguments: argparse.Namespace) -> str | None:
    if arguments.state_dir:
        return str(arguments.state_dir)
    if arguments.simulate:
        return None  # A simulation must not overwrite the levels of the real backlights.
    if from_systemd := os.environ.get("STATE_DIRECTORY"):
        return from_systemd.partition(":")[0]
    if os.geteuid() == 0:
        return "/var/lib/wirelight"
    home = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")
    return os.path.join(home, "wirelight")


def _marks_folder(arguments: argparse.Namespace) -> str | None:
    """The folder of the files that mark a kernel's device as dimmed. A simulation has none."""
    return None if arguments.simulate else marks_folder(_state_directory(arguments))


def _hand_back(arguments: argparse.Namespace, locks: Locks) -> bool:
    """Ends the dimming that a daemon has left on the kernel's devices.

    A daemon holds the lock on the folder of its marks. If another process does, this does nothing
    and returns False.
    """
    if folder := _marks_folder(arguments):
        if not locks.take(folder):
            return False
        hand_back_all(folder)
    return True


def _serve(arguments: argparse.Namespace) -> int:
    """Runs the daemon. If that fails, undims any kernel's backlight that was left dimmed.

    The last run may have left one dark, for this run to take over.
    """
    locks = Locks()
    for number in STOP_SIGNALS:
        signal.signal(number, partial(_stop_early, arguments, locks))
    try:
        _run_the_daemon(arguments, locks)
    except Exception:
        _hand_back(arguments, locks)
        raise
    return 0


def _run_the_daemon(arguments: argparse.Namespace, locks: Locks) -> None:
    """Returns after a signal to stop. Raises WirelightError if the daemon cannot start."""
    # The daemon's modules are imported here, so that --help and the tools need not wait for them.
    import trio

    from wirelight.daemon import app
    from wirelight.daemon.configuration import Configuration

    signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
    directory = _state_directory(arguments)
    # A trial by hand must not replace the configuration that the service falls back on.
    is_the_service = arguments.wait or "NOTIFY_SOCKET" in os.environ
    configuration = Configuration(_config_path(arguments), directory if is_the_service else None)
    is_the_fallback = bool(os.environ.get(FALLBACK_VARIABLE))
    config = configuration.load_or_fall_back() if is_the_fallback else configuration.load()
    if directory:
        # A read-only root may lack the state folder, and then a configuration file is locked.
        config_file = config.files[0] if config.files else arguments.config or DEFAULT_PATH
        lock_path = directory if _make_folder(directory) else config_file
        locks.be_the_only_daemon(lock_path, arguments.bus, arguments.wait)
    if (marks := _marks_folder(arguments)) and _make_folder(marks):
        locks.take(marks)  # This lock keeps `--hand-back` from undimming our devices.
    if arguments.pid_file:
        go_into_the_background(arguments.pid_file)
    refuse_huge_pages()
    options = app.Options(
        configuration, arguments.bus, directory, arguments.simulate, arguments.wait
    )
    if failure := trio.run(app.run, config, options):
        raise failure


def _make_folder(path: str) -> bool:
    """Makes a folder unless a later mount would hide it. Returns whether it exists now."""
    if not os.path.isdir(path) and not awaits_its_mount(path):
        with suppress(OSError):
            os.makedirs(path)
    return os.path.isdir(path)


def _stop_early(arguments: argparse.Namespace, locks: Locks, number: int, frame: object) -> None:
    """Handles a SIGTERM or SIGINT that comes before the event loop handles signals."""
    signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    if signal.SIGPWR in signal.sigpending():
        # The machine is shutting down. The daemon's start goes on, so that it can put the light
        # out, and the signal is raised again for the event loop.
        signal.raise_signal(number)
        return
    _hand_back(arguments, locks)
    os._exit(0)
