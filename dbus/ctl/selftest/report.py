"""The self-test's report: what to change, and the facts that a bug report needs."""

import os
import textwrap
from contextlib import suppress
from pathlib import Path
from typing import Any

from wirelight.dbus.ctl import display
from wirelight.dbus.ctl.selftest.procedure import Result

# A board with a device tree has its name in the first file, and a PC in the second.
BOARD_NAME_FILES = ("/sys/firmware/devicetree/base/model", "/sys/class/dmi/id/product_name")
COLUMNS = 79


def as_json(result: Result) -> dict[str, Any]:
    light = result.light
    return {
        "passed": result.passed,
        "name": light["Name"],
        "version": light["Version"],
        "kernel": _kernel(),
        "board": _board(),
        "chip": light["Chip"],
        "wiring": light["Wiring"],
        "min_brightness": light["MinBrightness"],
        "max_brightness": light["MaxBrightness"],
        "statistics": light["Statistics"],
        "answers": result.answers,
        "failure": result.failure,
        "advice": light["Advice"],
        "findings": [finding._asdict() for finding in result.findings],
    }


def as_text(result: Result) -> str:
    light = result.light
    rows = {
        "version": f"wirelight {light['Version']}",
        "kernel": _kernel(),
        "board": _board(),
        "chip": f"{light['Chip']}, levels {light['MinBrightness']} to {light['MaxBrightness']}",
        "wiring": light["Wiring"],
        "simulated": "yes" if light["Simulated"] else "",
        **display.statistics(light),
        "answers": ", ".join(f"{name}: {seen}" for name, seen in result.answers.items() if seen),
        "failure": result.failure,
        "advice": light["Advice"],
        "result": _verdict(result),
    }
    page = display.page(f"Self-test of {light['Name']}, for a bug report", rows.items())
    return "\n\n".join([*_fixes(result), page])


def _verdict(result: Result) -> str:
    if result.findings:
        return f"failed; likely cause: {', '.join(each.cause for each in result.findings)}"
    if result.failure:
        return "failed"
    if any(result.answers.values()):
        return "passed"
    if result.light["ChipFacts"].get("acknowledges") == "true":
        return "passed: the chip acknowledged every level; nobody was asked what was seen"
    return "passed: every level was sent without an error; nobody was asked what was seen"


def _fixes(result: Result) -> list[str]:
    table = f"[backlight.{result.light['ChipFacts']['table']}]"
    paragraphs = []
    for finding in result.findings:
        paragraphs.append(textwrap.fill(finding.explanation, COLUMNS))
        if finding.lines:
            paragraphs.append(f"Put this under {table}, in place of any line for the same key:")
            paragraphs.append("\n".join(f"    {line}" for line in finding.lines))
    if any(finding.lines for finding in result.findings):
        paragraphs.append("Then restart wirelight, and run the self-test again.")
    return paragraphs


def _kernel() -> str:
    system = os.uname()
    return f"{system.sysname} {system.release} {system.machine}"


def _board() -> str:
    for path in BOARD_NAME_FILES:
        with suppress(OSError):
            # The device tree ends its strings with a zero byte.
            return Path(path).read_text(errors="replace").strip("\0\n ")
    return "unknown"
