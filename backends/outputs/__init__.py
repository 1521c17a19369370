"""The kinds of pin, and how each plays a waveform on a real or a simulated device."""
