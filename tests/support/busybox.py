"""Installing from the board's checkout, and a small system of BusyBox to install on."""

import shutil
import subprocess
from pathlib import Path

from support import images
from support.programs import run, wait_for

CHECKOUT = Path("/opt/job/checkout")
# As in a user's shell. The tests' own would put their copy of wirelight first.
SHELL = {"PATH": "/usr/local/bin:/usr/sbin:/usr/bin", "LANG": "C.UTF-8"}


def shell(command, check=True):
    return run("sh", "-c", command, cwd=CHECKOUT, env=SHELL, check=check, timeout=None)


def add_programs(folder, python_path="/opt/job/site"):
    """What pip would leave."""
    for name in ("wirelightd", "wirelightctl", "wirelight-mount"):
        script = Path("/opt/job/site/bin", name).read_text().partition("\n")[2]
        shebang = f"#!/usr/bin/env -S PYTHONPATH={python_path} /usr/bin/python3\n"
        (folder / name).write_text(shebang + script)
        (folder / name).chmod(0o755)


class BusyBoxSystem:
    """BusyBox's init, shell and syslog in namespaces of their own, with a read-only root."""

    SCRIPT = "/etc/init.d/S15wirelight"
    BOOT = """
        mount --bind etc /etc; mount --bind bin /usr/local/bin; mount --bind /bin/busybox /bin/sh
        mount --bind run /run; mount --bind lib /var/lib
        mount --bind usr/share/dbus-1/system.d /usr/share/dbus-1/system.d
        for place in / /etc /var/lib; do mount -o remount,bind,ro $place; done
        exec busybox init
    """

    def __init__(self, folder):
        self.folder, self.config = folder, folder / "etc/wirelight.toml"
        # syslogd listens where the board's link /dev/log leads.
        for name in ("etc", "bin", "lib", "python", "run/dbus", "run/systemd/journal"):
            (folder / name).mkdir(parents=True)
        for name in ("passwd", "group"):
            rows = Path("/etc", name).read_text().splitlines(keepends=True)
            (folder / "etc" / name).write_text("".join(r for r in rows if "wirelight" not in r))
        shutil.copy("/etc/ld.so.cache", folder / "etc")
        shell(f"make install INIT=sysv INIT_SCRIPT={self.SCRIPT} PREFIX=/usr DESTDIR={folder}")
        images.hide_what_is_left_out(CHECKOUT, folder / "python")
        add_programs(folder / "bin", f"{folder}/python:/opt/job/site")
        for applet in ("cat", "grep", "rm", "sleep", "start-stop-daemon", "syslogd"):
            (folder / "bin" / applet).symlink_to("/bin/busybox")
        for name, commands in {
            "rcS": f"syslogd -O /run/messages; {self.SCRIPT} start",
            "rcK": f"{self.SCRIPT} stop; touch /run/stopped",
        }.items():
            script = folder / "etc/init.d" / name
            script.write_text(f"#!/bin/sh\nPATH={SHELL['PATH']}\n{commands}\n")
            script.chmod(0o755)
        inittab = "::sysinit:/etc/init.d/rcS\n::shutdown:/etc/init.d/rcK\n"
        (folder / "etc/inittab").write_text(inittab)

    def boot(self, lab):
        unshare = "unshare", "--mount", "--pid", "--mount-proc", "--kill-child"
        self.process = lab.enter_context(
            subprocess.Popen([*unshare, "sh", "-ec", self.BOOT], cwd=self.folder, env=SHELL)
        )
        lab.callback(self.process.kill)
        lab.callback(lambda: print(self.log))
        children = Path(f"/proc/{self.process.pid}/task/{self.process.pid}/children")
        self.init = int(wait_for(children.read_text))

    def run(self, command, check=True):
        return shell(f"nsenter --target {self.init} --mount --pid {command}", check)

    @property
    def log(self):
        path = self.folder / "run/messages"
        return path.read_text() if path.exists() else ""
