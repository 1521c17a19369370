"""`make demo`: five simulated chips on a private bus, set with busctl. `make play` keeps them."""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

from wirelight.daemon.main import DEMO_PATH
from wirelight.dbus import BACKLIGHT, BUS_NAME, DIAGNOSTICS, object_path
from wirelight.dbus.client import Client
from wirelight.dbus.ctl import traces

SCENES = (
    ("panel", 20, "counts rising edges, so 16 to 20 is four pulses"),
    ("panel", 19, "only counts up: one level down is once round, with no blink"),
    ("keypad", 25, "is on a UART here, whose bytes nothing can interrupt"),
    ("tablet", 341, "takes a frame of 24 bits, where a long high is a 1"),
    ("badge", 1, "has no protocol: one pin rises before the other falls"),
    ("phone_2", 7, "needs pulses of 20 to 200 ns, which SPI makes"),
)
PLAY_HELP = """\
The daemon is running with five simulated chips, on a bus that only this shell uses. Try:

    wirelightctl list
    wirelightctl -d panel set 80% --fade 500
    wirelightctl -d panel trace
    wirelightctl -d tablet status
    busctl introspect org.wirelight1 /org/wirelight1/panel

`exit` ends it.
"""


@contextmanager
def running(*command: str, stream: str) -> Iterator[str]:
    """Yields the first line that the program writes to `stream`."""
    pipe = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, stream: subprocess.PIPE}
    with subprocess.Popen(
        command, text=True, stdout=pipe["stdout"], stderr=pipe["stderr"], start_new_session=True
    ) as process:
        try:
            yield getattr(process, stream).readline().strip()
        finally:
            process.terminate()
            process.wait()


def show(address: str) -> None:
    columns = shutil.get_terminal_size((100, 0)).columns - 2
    with Client(address) as client:
        for name, level, remark in SCENES:
            arguments = ["set-property", BUS_NAME, object_path(name), BACKLIGHT, "Brightness"]
            arguments += ["u", str(level)]
            print(f"The {client.get(name, 'Chip').upper()} {remark}.\n$ busctl", *arguments)
            subprocess.run(["busctl", f"--address={address}", *arguments], check=True)
            (rows,) = client.call(name, "GetTrace", interface=DIAGNOSTICS)
            for line in traces.draw(traces.by_change(rows)[-1], columns):
                print(f"  {line}")
            print(f"  The simulated chip decoded {client.get(name, 'Simulated', DIAGNOSTICS)}.\n")
    print("To keep it running and play with it:\n\n    make play\n")


def play(address: str) -> None:
    print(PLAY_HELP, flush=True)
    environment = os.environ | {"DBUS_SYSTEM_BUS_ADDRESS": address}
    subprocess.run([os.environ.get("SHELL", "/bin/sh")], env=environment, check=False)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        bus = ["dbus-daemon", "--session", "--print-address", f"--address=unix:path={folder}/bus"]
        with running(*bus, stream="stdout") as address:
            daemon = ["wirelightd", "--simulate", "--config", DEMO_PATH, "--bus", address]
            with running(*daemon, stream="stderr") as first_words:
                if "ready" not in first_words:
                    sys.exit(f"the daemon did not start: {first_words}")
                (play if "--play" in sys.argv else show)(address)


if __name__ == "__main__":
    main()
