"""Find a GPIO line without requesting it. python-periphery requests each line that it finds."""

import fcntl
import glob
import os
import re
import struct
from functools import cache
from typing import NamedTuple

from wirelight import HardwareError
from wirelight.backends.linux import device_tree
from wirelight.backends.linux.access import refusal
from wirelight.common.spelling import did_you_mean

# From <linux/gpio.h>. In both ABIs bit 0 of the flags means "in use".
GET_CHIP_INFO, CHIP_INFO = 0x8044B401, struct.Struct("=32x32sI")
GET_LINE_INFO_V1, LINE_INFO_V1 = 0xC048B402, struct.Struct("=II32s32s")
GET_LINE_INFO_V2, LINE_INFO_V2 = 0xC100B405, struct.Struct("=32s32sI4xQ176x")


class FoundLine(NamedTuple):
    """A line as `gpioinfo` shows it, with the device file and the label of its chip."""

    path: str
    label: str
    offset: int
    name: str
    # Who has the line, if anyone does.
    user: str | None

    def __str__(self) -> str:
        return f"{os.path.basename(self.path)}:{self.offset}"


def find_line(wanted: str | int, chip: str | None = None) -> FoundLine:
    """Finds a line by its name, by LABEL:OFFSET, or by its offset on `chip`.

    Raises HardwareError.
    """
    if isinstance(wanted, int):
        lines = _lines_of(f"/dev/{chip}")
        if wanted >= len(lines):
            raise HardwareError(f"{chip} has no line {wanted}; its lines are 0 to {len(lines) - 1}")
        return lines[wanted]

    lines, unreadable = all_lines()
    found = _named(wanted, lines)
    if len(found) == 1:
        return found[0]
    if found:
        places = " or ".join(f'"{line}"' for line in found)
        raise HardwareError(f"several GPIO lines are named {wanted}; write {places}")
    if unreadable:
        raise unreadable
    if not lines:
        raise HardwareError(
            f"no GPIO line is named {wanted}: this machine has no /dev/gpiochip device; "
            "--simulate runs without one"
        )
    label, _, offset = (part.strip() for part in wanted.rpartition(":"))
    if label and offset.isdecimal():
        if count := sum(line.label.lower() == label.lower() for line in lines):
            raise HardwareError(f"{label} has no line {offset}; its lines are 0 to {count - 1}")
        hint = did_you_mean(label, {line.label for line in lines})
        raise HardwareError(f"no GPIO chip has the label {label}; {hint}`gpiodetect` lists them")
    hint = did_you_mean(wanted, [line.name for line in lines])
    raise HardwareError(f"no GPIO line is named {wanted}; {hint}`gpioinfo` lists the lines")


def require_free(line: FoundLine, name: str) -> None:
    if line.user:
        raise HardwareError(f'{name} is busy: "{line.user}" has it{_holder_and_advice(line)}')


@cache  # The daemon asks again for as long as the line is busy, and a tree has thousands of files.
def _holder_and_advice(line: FoundLine) -> str:
    tree, (lines, _) = device_tree.DeviceTree(), all_lines()
    for node in tree.nodes.values():
        if any(line_of(gpio, tree, lines) == line for gpio in node.gpios()) and node.enabled:
            return f" for {node.as_holder()}"
    return "; if that is a program, stop it, and if it is a driver, run `wirelightd --setup`"


def line_of(
    gpio: device_tree.Gpio, tree: device_tree.DeviceTree, lines: list[FoundLine]
) -> FoundLine | None:
    """The line that a property of the device tree names, if that can be told."""
    paths = {line.path for line in lines}
    chips = {path for path in paths if tree.controller_of(path) == gpio.controller}
    found = [line for line in lines if line.path in chips]
    if len(chips) == 1 and (offset := gpio.offset) is not None:
        found = [line for line in found if line.offset == offset]
    else:  # The kernel labels a line with the function for which a driver asked.
        found = [line for line in found if line.user == gpio.function]
    return found[0] if len(found) == 1 else None


def lasting_name(line: FoundLine) -> str | None:
    """A name for the line that does not depend on the order in which GPIO chips are found."""
    lines, _ = all_lines()
    names = (f"{line.label}:{line.offset}", line.name)
    return next((name for name in names if name and len(_named(name, lines)) == 1), None)


def _named(text: str, lines: list[FoundLine]) -> list[FoundLine]:
    """The lines that a text names. A line's own name goes before LABEL:OFFSET, if both fit."""
    by_label = re.sub(" *: *0*(?=[0-9]+$)", ":", text.lower())
    return (
        [line for line in lines if line.name == text]
        or [line for line in lines if line.name.lower() == text.lower()]
        or [line for line in lines if f"{line.label.lower()}:{line.offset}" == by_label]
    )


def all_lines() -> tuple[list[FoundLine], HardwareError | None]:
    """The lines of every GPIO chip, and the error of a chip that could not be read, if any."""
    lines, unreadable = [], None
    for path in sorted({os.path.realpath(path) for path in glob.glob("/dev/gpiochip*")}):
        try:
            lines += _lines_of(path)
        except HardwareError as error:
            unreadable = error
    return lines, unreadable


def _lines_of(path: str) -> list[FoundLine]:
    try:
        with open(path, "rb", buffering=0) as chip:
            label, count = CHIP_INFO.unpack(fcntl.ioctl(chip, GET_CHIP_INFO, bytes(CHIP_INFO.size)))
            return [_line_of(chip.fileno(), path, _text(label), offset) for offset in range(count)]
    except OSError as error:
        raise refusal(path, error) from None


def _line_of(fd: int, path: str, label: str, offset: int) -> FoundLine:
    try:
        answer = fcntl.ioctl(fd, GET_LINE_INFO_V2, LINE_INFO_V2.pack(b"", b"", offset, 0))
        name, user, _, flags = LINE_INFO_V2.unpack(answer)
    except OSError:  # Linux before 5.10 has only the first ABI.
        answer = fcntl.ioctl(fd, GET_LINE_INFO_V1, LINE_INFO_V1.pack(offset, 0, b"", b""))
        _, flags, name, user = LINE_INFO_V1.unpack(answer)
    return FoundLine(
        path, label, offset, _text(name), (_text(user) or "the kernel") if flags & 1 else None
    )


def _text(field: bytes) -> str:
    return field.partition(b"\0")[0].decode(errors="replace")
