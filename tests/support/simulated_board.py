"""The daemon as a process on a real bus, in a made-up machine that has a device of every kind.

`wirelightd --simulate` replaces only the chips, so `idle` and the rules would read this machine's
own devices. The arguments are a configuration's file, a bus, and the time of day on a Monday.
"""

import sys
import tempfile
from contextlib import closing
from pathlib import Path

import trio

from support.machine import InputLine, MadeUpDevices, WallClock
from wirelight.daemon import app
from wirelight.daemon.configuration import Configuration


class SimulatedBoard(MadeUpDevices):
    def __init__(self, folder, bus, time_of_day):
        super().__init__(folder, bus, simulate=True)
        self._clock = WallClock()
        self._clock.set(f"2027-01-04 {time_of_day}")
        for name in ("touch", "keyboard", "lid"):
            self.plug_in(name)
        self.sysfs.put("bus/iio/devices/iio:device0", name="bh1780", in_illuminance_input=300)
        self.sysfs.supply("BAT0", type="Battery", status="Charging", capacity=80)
        self.sysfs.supply("AC", type="Mains", online=1)
        self.sysfs.heat(45)
        self.sysfs.display("card1-HDMI-A-1")

    def request_input_line(self, pin):
        return InputLine().request()

    def wall_time(self):
        return self._clock.time()

    def wall_timer(self):
        return self._clock.timer()


async def run(folder, config_file, bus, time_of_day):
    machine, configuration = SimulatedBoard(folder, bus, time_of_day), Configuration(config_file)
    options = app.Options(configuration, bus, str(folder), simulate=True)
    with closing(machine.sysfs):
        return await app.run(configuration.load(), options, machine)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        sys.exit(trio.run(run, Path(temporary), *sys.argv[1:]))
