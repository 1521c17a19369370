from wirelight.backends.waveform import Waveform

# Returns the clock readings, the margin, the violated segment or -1, that segment's width, and
# the two masks of a ReadBack.
def bitbang(
    fd: int,
    abi_v2: bool,
    waveform: Waveform,
    abort_high: bool,
    read_back: bool = True,
    slack_ns: int = 0,
    /,
) -> tuple[list[int], int, int, int, int, int]: ...
