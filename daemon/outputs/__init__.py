"""The outputs that show a level: a chip on our own pins, or a kernel driver's backlight."""
