"""wirelight-mqtt: its arguments and its exit codes."""

import argparse
import os
import signal

from wirelight import ConfigError, WirelightError, __version__, connect_all
from wirelight.dbus.mqtt import log
from wirelight.dbus.mqtt.config import DEFAULT_PATH, load


def main() -> int:
    for stop in (signal.SIGTERM, signal.SIGINT):
        # An exit needs no clean-up: the broker publishes "offline", and the daemon ends our
        # Inhibit.
        signal.signal(stop, lambda *_: os._exit(0))
    parser = argparse.ArgumentParser(
        prog="wirelight-mqtt", description="Offer wirelightd's backlights to Home Assistant."
    )
    add = parser.add_argument
    add("--config", metavar="FILE", default=DEFAULT_PATH, help="(default: %(default)s)")
    add("--bus", default="system", help="system (the default), session or an address")
    add("--version", action="version", version=f"%(prog)s {__version__}")
    arguments = parser.parse_args()
    try:
        config = load(arguments.config)
        # The bridge needs paho-mqtt, which is optional.
        from wirelight.dbus.mqtt.bridge import Bridge

        Bridge(config, connect_all(arguments.bus)).run()
    except ConfigError as error:
        problem = f"{arguments.config}: {error}"
    except ModuleNotFoundError as error:
        problem = f"{error}; run `apt install python3-paho-mqtt` or `pip install paho-mqtt`"
    except WirelightError as error:
        problem = str(error)
    log(problem)
    return os.EX_CONFIG
