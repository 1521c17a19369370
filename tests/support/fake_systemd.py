"""systemd as the daemon sees it: its notifications, and its store of descriptors."""

import os
import re

import trio


class MadeUpSystemd:
    present = True

    def __init__(self):
        self.fds, self.statuses = {}, []
        self.ready = trio.Event()

    def notify(self, state, fds=()):
        fields = dict(line.partition("=")[::2] for line in state.split("\n"))
        if "FDSTORE" in fields:
            self.fds[fields["FDNAME"]] = os.dup(fds[0])
        if "FDSTOREREMOVE" in fields:
            os.close(self.fds.pop(fields["FDNAME"]))
        if "STATUS" in fields:
            self.statuses.append(fields["STATUS"])
        if "READY" in fields:
            self.ready.set()
        return True

    def inherited_fds(self):
        return {name: os.dup(fd) for name, fd in self.fds.items()}

    def wait_until_heard(self):
        """Each notification is heard at once."""

    async def feed_watchdog(self):
        """There is no watchdog."""

    def stored(self, key):
        """The descriptor under one of the daemon's keys, or None."""
        label = re.sub("[^A-Za-z0-9]+", "-", key)
        return next((fd for name, fd in self.fds.items() if name[:-9] == label), None)

    def keep_only(self, *keys):
        kept = [self.stored(key) for key in keys]
        for name in [name for name, fd in self.fds.items() if fd not in kept]:
            os.close(self.fds.pop(name))
