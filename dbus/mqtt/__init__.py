"""wirelight-mqtt: a client that shows the backlights to Home Assistant, through an MQTT broker."""

import os
import sys


def log(text: str) -> None:
    # The journal adds the program's name by itself.
    program = "" if "JOURNAL_STREAM" in os.environ else "wirelight-mqtt: "
    print(program + text, file=sys.stderr, flush=True)
