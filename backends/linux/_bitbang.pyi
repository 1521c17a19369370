from wirelight.backends.waveform import Waveform

# Returns the clock readings, the margin, the violated segment or -1, that segment's width, and
# the two masks of an Echoes.
def bitbang(
    fd: int, abi_v2: bool, waveform: Waveform, abort_high: bool, /
) -> tuple[list[int], int, int, int, int, int]: ...
