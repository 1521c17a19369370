"""The folder in which the daemon stores what outlasts a boot. Each function here may block."""

import os
import re
from collections.abc import Iterator
from pathlib import PurePosixPath

from wirelight.backends.linux.access import read_text

UNIT_FOLDERS = ("/etc/systemd/system", "/run/systemd/system", "/usr/lib/systemd/system")


def write_atomically(path: str, text: str) -> None:
    """Writes a file so that a power cut leaves the old one or the new one. Raises OSError."""
    folder = os.path.dirname(path)
    os.makedirs(folder, exist_ok=True)
    with open(f"{path}.new", "w", encoding="utf-8") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    os.replace(f"{path}.new", path)
    folder_fd = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(folder_fd)
    finally:
        os.close(folder_fd)


def awaits_its_mount(path: str, root: str = "") -> str | None:
    """A folder above `path` that fstab or a mount unit names, and that is not mounted yet.

    A file that was written there now would be hidden by the mount. `root` stands for /.
    """
    # The path may go through a link, so the folders above its target count too.
    spellings = PurePosixPath(os.path.abspath(path)), PurePosixPath(os.path.realpath(path))
    places = {str(place) for each in spellings for place in (each, *each.parents)} - {"/"}
    in_fstab = set(_mount_points_in_fstab(root))
    for place in sorted(places):
        if (place in in_fstab or _has_a_mount_unit(place, root)) and not _is_mounted(place, root):
            return place
    return None


def _mount_points_in_fstab(root: str) -> Iterator[str]:
    for line in read_text(f"{root}/etc/fstab").splitlines():
        fields = line.split()
        if len(fields) >= 3 and not fields[0].startswith("#"):
            options = fields[3].split(",") if len(fields) > 3 else []
            if "noauto" not in options:
                yield os.path.normpath(_unescaped(fields[1]))


def _has_a_mount_unit(place: str, root: str) -> bool:
    """Whether a folder has a systemd mount unit, which is named after its escaped path."""
    name = place.strip("/").replace("-", "\\x2d").replace("/", "-")
    return any(os.path.isfile(f"{root}{folder}/{name}.mount") for folder in UNIT_FOLDERS)


def _is_mounted(place: str, root: str) -> bool:
    """Whether a folder is a mount point, not counting the sandbox's binds of it onto itself."""
    place = os.path.realpath(place)
    rows = [line.split() for line in read_text(f"{root}/proc/self/mountinfo").splitlines()]
    devices_by_id = {row[0]: row[2] for row in rows}
    for _, parent_id, device, source_folder, mount_point, *_ in rows:
        if _unescaped(mount_point) == place:
            is_on_its_parents_device = devices_by_id.get(parent_id) == device
            if not (is_on_its_parents_device and place.endswith(_unescaped(source_folder))):
                return True
    return not rows  # Without /proc, every folder counts as mounted, so that levels are stored.


def _unescaped(field: str) -> str:
    """fstab and mountinfo write a space in a path as \\040."""
    return re.sub(r"\\([0-7]{3})", lambda escape: chr(int(escape[1], 8)), field)
