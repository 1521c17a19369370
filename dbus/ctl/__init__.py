"""wirelightctl: its arguments, its commands, and how it shows levels and traces."""

import gc


def main() -> int:
    # A short command makes little garbage, and the collector's passes during the imports and at
    # exit would take an eighth of its time. So the collector is off, and the imports come after.
    gc.disable()
    try:
        from wirelight.dbus.ctl.arguments import run

        return run()
    finally:
        gc.freeze()
        gc.enable()
