"""wirelightd: its arguments and its exit codes."""

import argparse
import gc
import os
import signal
import sys
from functools import partial
from typing import NoReturn

from wirelight import ConfigError, WirelightError, __version__
from wirelight.daemon.config.text import DEFAULT_PATH
from wirelight.daemon.system.log import ERROR, INFO, copy_to_syslog, log

DEMO_PATH = os.path.join(os.path.dirname(__file__), "demo.toml")
EXIT_FAILURE = 1
# These would kill the process, so they wait for the event loop.
DEFERRED_SIGNALS = signal.SIGHUP, signal.SIGUSR1, signal.SIGUSR2, signal.SIGPWR
# The flags that mean something only beside another.
GOES_WITH = {
    "chip": ["decode", "setup"],
    "channel": ["decode"],
    "invert": ["decode"],
    "pin": ["setup"],
    "overlay": ["setup"],
    "apply": ["setup"],
}
NOT_WITH = {
    "setup": {"check", "decode", "list_chips", "simulate"},
    # The service has its own file, bus and folder. An overlay always leaves steps to take.
    "apply": {"config", "bus", "state_dir", "overlay"},
    "wait": {"check", "decode", "list_chips", "setup"},
}


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(EXIT_FAILURE, f"{self.format_usage()}{self.prog}: {message}\n")


def build_parser() -> Parser:
    parser = Parser(
        prog="wirelightd",
        description="Drive LED backlight chips that are set by timed pulses.",
        # To ask the terminal, argparse would load shutil and its compressors, for good.
        formatter_class=partial(argparse.HelpFormatter, width=79),
    )
    add = parser.add_argument
    add("--config", metavar="FILE", help=f"the configuration (default: {DEFAULT_PATH})")
    add("--bus", default="system", help="system (the default), session or an address")
    add("--state-dir", metavar="DIR", help="where levels are stored (default: /var/lib/wirelight)")
    add("--simulate", action="store_true", help="put a simulated chip behind every pin")
    add("--wait", action="store_true", help="wait for a late device or bus, as the service does")
    add("--syslog", action="store_true", help="log to syslog too")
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
    # Until the event loop takes these over, there is nothing to put away.
    for stop in (signal.SIGTERM, signal.SIGINT):
        signal.signal(stop, _stop_early)
    signal.pthread_sigmask(signal.SIG_BLOCK, DEFERRED_SIGNALS)
    gc.disable()  # Start-up makes no garbage worth the time. The daemon turns it on again.
    parser = build_parser()
    arguments = parser.parse_args()
    _refuse_stray_flags(parser, arguments)
    if arguments.syslog:
        copy_to_syslog()
    path = arguments.config or DEFAULT_PATH
    try:
        if arguments.setup:
            return _setup(arguments)
        return _run(arguments, path) if arguments.decode is None else _decode(arguments, path)
    except ConfigError as error:
        log(ERROR, f"{path}: {error}")
        return os.EX_CONFIG
    except WirelightError as error:
        log(ERROR, str(error))
        return EXIT_FAILURE
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes at exit.
        return EXIT_FAILURE


def _stop_early(number: int, frame: object) -> None:
    if signal.SIGPWR not in signal.sigpending():
        os._exit(0)
    # The machine is going down. The start goes on, so that the light can be put out.
    signal.pthread_sigmask(signal.SIG_BLOCK, [number])
    signal.raise_signal(number)


def _refuse_stray_flags(parser: Parser, arguments: argparse.Namespace) -> None:
    given = {flag for flag, value in vars(arguments).items() if value != parser.get_default(flag)}
    for flag, modes in GOES_WITH.items():
        if flag in given and given.isdisjoint(modes):
            parser.error(f"--{flag} goes with --{' or --'.join(modes)}")
    for flag, others in NOT_WITH.items():
        if flag in given and given & others:
            parser.error(f"--{flag} does not go with --{min(given & others).replace('_', '-')}")


def _fail_if_interrupted() -> None:
    """A command that was stopped halfway must not exit with 0, as the daemon does."""
    for stop in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(stop, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, DEFERRED_SIGNALS)


def _setup(arguments: argparse.Namespace) -> int:
    _fail_if_interrupted()
    from wirelight.daemon.tools.setup.advice import advise
    from wirelight.daemon.tools.setup.apply import apply, refuse_unless_free
    from wirelight.daemon.tools.setup.findings import survey

    if arguments.apply:
        refuse_unless_free(DEFAULT_PATH)
    report = advise(survey(), arguments.chip, arguments.pin, arguments.overlay, arguments.apply)
    if arguments.apply:
        apply(report, DEFAULT_PATH)
    else:
        print(report, flush=True)
    return 0


def _decode(arguments: argparse.Namespace, path: str) -> int:
    _fail_if_interrupted()
    from wirelight.daemon.tools.decode import decode

    config_path = path if arguments.config or os.path.lexists(path) else None
    passed = decode(
        arguments.decode, arguments.chip, arguments.channel, config_path, arguments.invert
    )
    return 0 if passed else EXIT_FAILURE


def _run(arguments: argparse.Namespace, path: str) -> int:
    # Imported late, so that --help is quick, a signal during the import is a clean stop, and the
    # daemon holds only what it runs.
    import trio

    from wirelight.daemon import app
    from wirelight.daemon.config.load import load
    from wirelight.daemon.configuration import Configuration
    from wirelight.daemon.persistence import state
    from wirelight.daemon.system.lock import be_the_only_daemon
    from wirelight.daemon.system.memory import refuse_huge_pages

    unconfigured = arguments.config is None and not os.path.lexists(path)
    if arguments.list_chips:
        from wirelight.daemon.tools.list_chips import list_chips

        list_chips(None if unconfigured else path)
        return 0
    if arguments.simulate and unconfigured:
        log(INFO, f"there is no {path}, so one chip of each kind is simulated")
        path = DEMO_PATH
    config = load(path)
    if arguments.check:
        from wirelight.daemon.tools.check import check

        return 0 if check(config, arguments.simulate) else EXIT_FAILURE
    # A simulation must not overwrite the levels of the real backlights.
    directory = arguments.state_dir or (None if arguments.simulate else state.default_directory())
    if directory:
        be_the_only_daemon(directory, path, arguments.bus, arguments.wait)
    refuse_huge_pages()
    options = app.Options(
        Configuration(path), arguments.bus, directory, arguments.simulate, arguments.wait
    )
    if failure := trio.run(app.run, config, options):
        raise failure
    return 0
