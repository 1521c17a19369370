"""A real Chromium keeps the screen awake through `wirelightctl screensaver`."""

import json
import os
import queue
import signal
import subprocess
import tempfile
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

from support.programs import Lab, backlight, run, wait_for
from support.session import Session, start_with_a_keyboard

OFF_AFTER_S = 1
PANEL = backlight("ln2113", en="BL0", extra=f"idle.off_after_s = {OFF_AFTER_S}")
# The page takes and releases a wake lock, as the test tells it to.
PAGE = b"""<!DOCTYPE html><script type="module">
let lock;
for (;;) {
    const command = await (await fetch("/command")).text();
    if (command == "lock") lock = await navigator.wakeLock.request("screen");
    if (command == "release") await lock.release();
}
</script>"""
QUIET_FLAGS = """
    --no-first-run --disable-gpu --disable-quic --disable-background-networking
    --disable-component-update --disable-sync --password-store=basic --ozone-platform=x11
"""


@pytest.fixture
def lab():
    interfaces = [
        each["ifname"] for each in json.loads(run("ip", "-j", "link", "show", "up").stdout) if each
    ]
    assert interfaces == ["lo"], "start this with tests/chromium/run, which leaves it no network"
    with tempfile.TemporaryDirectory() as folder, Lab(Path(folder), ["--simulate"]) as lab:
        yield lab


def serve_page(lab):
    """Returns the page's address, and the queue from which it takes its commands."""
    commands = queue.Queue()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            body = commands.get() if self.path == "/command" else PAGE
            with suppress(ConnectionError):  # The browser may have been killed meanwhile.
                self.send_response(200)
                self.send_header("Content-Type", "text/html")
                self.send_header("Cache-Control", "no-store")
                self.end_headers()
                self.wfile.write(body)

    server = lab.enter_context(ThreadingHTTPServer(("127.0.0.1", 0), Handler))
    threading.Thread(target=server.serve_forever, daemon=True).start()
    lab.callback(server.shutdown)
    return f"http://127.0.0.1:{server.server_port}/", commands


def start_chromium(lab, session, url):
    """Returns a function that kills it, with all of its processes."""
    # Xvfb then listens only on an abstract socket, which belongs to our network namespace.
    xvfb = lab.spawn("Xvfb", "-displayfd", 1, "-nolisten", "unix", stdout=subprocess.PIPE)
    environment = {
        "PATH": os.environ["PATH"],
        "HOME": str(lab.folder),
        "TMPDIR": str(lab.folder),
        "DISPLAY": f":{int(xvfb.stdout.readline())}",
        "DBUS_SESSION_BUS_ADDRESS": session.bus.address,
        "DBUS_SYSTEM_BUS_ADDRESS": lab.address,
    }
    flags = [*QUIET_FLAGS.split(), f"--user-data-dir={lab.folder}/profile"]
    if os.geteuid() == 0:
        flags.append("--no-sandbox")  # Chromium refuses to start as root with its sandbox.
    chromium = lab.spawn(
        "chromium", *flags, "--kiosk", url, env=environment, start_new_session=True
    )

    def kill():
        if chromium.poll() is None:
            os.killpg(chromium.pid, signal.SIGKILL)
            chromium.wait()

    lab.callback(kill)
    return kill


def test_a_wake_lock_holds_idle_off_until_it_is_released_or_chromium_dies(lab):
    def is_dark_from_idle():
        return light["Reason"] == "idle" and light["Simulated"].startswith("level 0")

    def is_lit():
        return light["Simulated"].startswith("level 16")

    light, session = start_with_a_keyboard(lab, PANEL), Session(lab)
    screensaver, _ = session.start_screensaver()
    url, commands = serve_page(lab)
    kill_chromium = start_chromium(lab, session, url)
    for let_go in (lambda: commands.put(b"release"), kill_chromium):
        wait_for(is_dark_from_idle, "the dark")
        commands.put(b"lock")
        wait_for(is_lit, "the wake lock")
        assert "chromium' keeps the screen awake" in screensaver.stderr.readline()
        time.sleep(3 * OFF_AFTER_S)  # Nothing must happen, so there is no condition to wait for.
        assert is_lit()
        let_go()
        wait_for(is_dark_from_idle, "the dark after Chromium has let go")
        assert "chromium' has let go" in screensaver.stderr.readline()
