from wirelight.backends.waveform import Waveform

# Returns the clock readings, the margin, the breached segment or -1, and that segment's width.
def emit(
    fd: int, abi_v2: bool, waveform: Waveform, abort_high: bool, /
) -> tuple[list[int], int, int, int]: ...
