"""A backlight's files, used as a program uses them and compared with the kernel's."""

import errno
import random

from support import pinlab

TEXTS = [
    *(b"12", b"12\n", b"0", b"32", b"33", b"1", b"4", b"+7", b"-1", b"-0", b"+-1", b"++1", b"+"),
    *(b"0x10", b"0X1f", b"0x", b"0xg", b"+0x3", b"010", b"08", b"00", b"0b1", b"0o7", b"1_0"),
    *(b" 5", b"5 ", b"\t5", b"\n", b"\n5", b"5\n\n", b"5\r\n", b"5\n6", b"5\0junk", b"\0", b""),
    *(b"2147483648", b"4294967296", b"4294967300", b"18446744073709551615", b"9" * 30 + b"x"),
    *(b"18446744073709551616", b"0x" + b"f" * 17, b"0" * 100 + b"7", b"9" * 5000, b"0" * 5000),
    *(b"junk", b"5%", b"1.5", b"1e1", "\u0665".encode(), b"\xff"),
]


def attempt(action, *arguments):
    try:
        return action(*arguments)
    except OSError as error:
        return errno.errorcode[error.errno]


def write(path, text):
    with open(path, "wb", buffering=0) as file:
        return file.write(text)


def read(path):
    return int(path.read_text())


def compare_writes_with_the_kernels(ours, name, chip):
    """`ours` is the folder of a KTD253, and `name` the file to write."""
    theirs = pinlab.load_kernel_driver()
    generator = random.Random(1)
    soup = [bytes(generator.choices(b"00112789axXf+- \n", k=n % 5 + 1)) for n in range(150)]
    for folder in (ours, theirs):
        write(folder / "bl_power", b"0")
        write(folder / "brightness", b"9")
    for text in [*TEXTS, *soup, b"0"]:
        result = attempt(write, ours / name, text)
        in_chip = chip.level()
        assert result == attempt(write, theirs / name, text), text
        assert (ours / name).read_text() == (theirs / name).read_text(), text
        assert in_chip == read(ours / "brightness") * (read(ours / "bl_power") == 0), text
        assert in_chip == read(ours / "actual_brightness"), text
