"""The modules that a plain install leaves out, and where to get them."""

# By module: its name on PyPI and in Debian.
PACKAGES = {
    "systemd": ("systemd-python", "python3-systemd"),
    "pyfuse3": ("pyfuse3", "python3-pyfuse3"),
    "evdev": ("evdev", "python3-evdev"),
}


def missing_module(error: ImportError) -> str:
    module = (error.name or "").partition(".")[0]
    if module not in PACKAGES:
        return str(error)
    on_pypi, in_debian = PACKAGES[module]
    return f"{error}; install it with `apt install {in_debian}` or `pip install {on_pypi}`"
