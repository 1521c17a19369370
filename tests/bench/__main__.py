"""Runs on the board: `python3 -m bench SHIFT [FIGURE...]`."""

import sys
import tempfile
from pathlib import Path

from bench import bus, footprint, pulses
from support import pinlab, service
from support.programs import Lab

FIGURES = {
    "burst": pulses.burst,
    "call": bus.call,
    "flood": bus.flood,
    "idle": footprint.idle,
    "memory": footprint.memory,
    "start": footprint.start,
    "disturbed": pulses.disturbed,
    "endurance": bus.endurance,
}


def main(shift, *wanted):
    service.install()
    pinlab.load_kernel_driver()
    pins = pinlab.PinLog()
    print(f"\nBOARD_SHIFT={shift}\n\n| Figure | wirelight | Beside | Target | Met |")
    print("|---|---|---|---|---|")
    for name in wanted or FIGURES:
        pinlab.reset_parameters()
        pins.restart()
        with tempfile.TemporaryDirectory() as folder, Lab(Path(folder)) as lab:
            for *cells, met in FIGURES[name](lab, pins):
                verdict = {True: "yes", False: "NO", None: ""}[met]
                print("|", " | ".join([*cells, verdict]), "|")
        service.stop_and_forget()


main(*sys.argv[1:])
