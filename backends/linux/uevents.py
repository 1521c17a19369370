"""The kernel's announcements of devices that come, go and change."""

import os
import socket
import struct
from array import array
from collections.abc import Iterator
from contextlib import suppress

from wirelight import HardwareError

FROM_THE_KERNEL, UEVENT_MAX_BYTES = 1, 4096
# From <linux/netlink.h>
SOL_NETLINK, NETLINK_KOBJECT_UEVENT, NETLINK_NO_ENOBUFS = 270, 15, 5
# From <asm-generic/socket.h> and <linux/filter.h>
SO_ATTACH_FILTER, BPF_LOAD_BYTE, BPF_JUMP_IF_EQUAL, BPF_RETURN = 26, 0x30, 0x15, 0x06
INSTRUCTION = struct.Struct("HBBI")  # The operation, its two jumps, and its operand


def listen() -> socket.socket:
    """A socket that gets every uevent. Raises HardwareError."""
    kind = socket.SOCK_DGRAM | socket.SOCK_NONBLOCK
    try:
        uevents = socket.socket(socket.AF_NETLINK, kind, NETLINK_KOBJECT_UEVENT)
        # An overflow need not raise an error, since the uevents in the full queue wake the reader.
        uevents.setsockopt(SOL_NETLINK, NETLINK_NO_ENOBUFS, 1)
        uevents.bind((0, FROM_THE_KERNEL))
    except OSError as error:
        raise HardwareError(
            f"cannot listen to the kernel's uevents: {error.strerror}; "
            "a sandbox must allow the daemon AF_NETLINK sockets"
        ) from None
    return uevents


def pass_changes_of(uevents: socket.socket, folder: str) -> None:
    """Has the kernel drop the change uevents of every device but the one in this folder.

    The uevents of devices that come and go still pass.
    """
    accept, drop = (INSTRUCTION.pack(BPF_RETURN, 0, 0, size) for size in (UEVENT_MAX_BYTES, 0))
    program = b""
    for offset, byte in enumerate(b"change@" + os.fsencode(folder.removeprefix("/sys")) + b"\0"):
        program += INSTRUCTION.pack(BPF_LOAD_BYTE, 0, 0, offset)
        program += INSTRUCTION.pack(BPF_JUMP_IF_EQUAL, 1, 0, byte)
        # A uevent that differs in its first byte is no change, and one that differs later is
        # another device's.
        program += drop if offset else accept
    code = array("B", program + accept)
    where = struct.pack("HP", len(code) // INSTRUCTION.size, code.buffer_info()[0])
    uevents.setsockopt(socket.SOL_SOCKET, SO_ATTACH_FILTER, where)


def pending(uevents: socket.socket) -> Iterator[dict[str, str]]:
    """The properties of each uevent that has come, such as ACTION and SUBSYSTEM."""
    with suppress(BlockingIOError):
        while uevent := uevents.recv(UEVENT_MAX_BYTES):
            fields = (each.partition("=") for each in os.fsdecode(uevent).split("\0"))
            yield {key: value for key, _, value in fields}
