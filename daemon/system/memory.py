"""Keep the daemon's memory at what it uses."""

import ctypes

PR_SET_THP_DISABLE = 41  # From <linux/prctl.h>


def refuse_huge_pages() -> None:
    """Turns transparent huge pages off, which would soon pad the heap to multiples of 2 MiB."""
    # prctl reads each argument as a long. Its result is ignored, since a refusal costs only memory.
    ctypes.CDLL(None).prctl(PR_SET_THP_DISABLE, *map(ctypes.c_ulong, (1, 0, 0, 0)))
