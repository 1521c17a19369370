"""wirelightctl: its arguments, its commands, and how it shows levels and traces."""

import gc


def main() -> int:
    # It makes little garbage, and looking for any, on import and at exit, takes an eighth of a run.
    gc.disable()
    try:
        from wirelight.dbus.ctl.arguments import run

        return run()
    finally:
        gc.freeze()
        gc.enable()
