"""/sys/class/backlight, with both packages. The first test installs DKMS's, the last removes it."""

import os
import random
import re
import signal
import struct
import subprocess
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from support import bridge, pinlab, service
from support.bridge import CLASS, PANEL
from support.programs import backlight, run, wait_for
from support.service import FOREGROUND_SESSION, systemctl, unit
from support.sysfs import attempt, compare_writes_with_the_kernels, read, write
from support.waiting import PROMPT_S, after, expect_soon, poll_each_second
from wirelight import WirelightError

# With their builds by DKMS, these take as long as 35 other tests.
pytestmark = pytest.mark.together("bridge", weight=35)

KTD253 = backlight("ktd253", en="BL0")
BRIGHTNESS, ACTUAL, POWER = (PANEL / n for n in ("brightness", "actual_brightness", "bl_power"))
STORM_S = 60
# The number of write(2) on x86-64.
WRITE_SYSCALL = "1"


@pytest.fixture
def lab(installed_service):
    bridge.install()
    warnings = bridge.kernel_warnings()
    yield installed_service
    assert bridge.kernel_warnings() == warnings


@pytest.fixture
def chip(pins):
    return pins.attach("ktd253", en="BL0")


def shown():
    return read(BRIGHTNESS), read(ACTUAL), read(POWER)


def timed(action, *arguments):
    began = time.monotonic()
    return attempt(action, *arguments), time.monotonic() - began


def test_installing_the_package_is_all_that_it_takes(installed_service, pins):
    others = backlight("tps61161", '"curved@0"', 'connector = "DSI-1"', en="BL1")
    others += backlight("ktd253", "hidden", en="BL2")
    installed_service.start(f"{KTD253}{others}device = false").set(20)
    assert not PANEL.exists()
    pins.take()
    bridge.install()
    assert pins.take() == []
    assert "installed" in run("dkms", "status", "wirelight").stdout
    assert shown() == (20, 20, 0)
    facts = [(PANEL / name).read_text() for name in ("type", "scale", "max_brightness")]
    assert facts == ["platform\n", "linear\n", "32\n"]
    assert (CLASS / "curved@0/scale").read_text() == "non-linear\n"
    assert not (CLASS / "hidden").exists()

    systemctl("stop")
    run("rmmod", "wirelight")
    run("systemctl", "restart", "systemd-modules-load", "wirelight")  # As at a boot.
    wait_for(POWER.exists)
    assert shown() == (20, 20, 0)

    def restored_by_systemd(folder):
        return "systemd-backlight" in run("udevadm", "info", folder).stdout

    assert restored_by_systemd(pinlab.load_kernel_driver())
    assert not restored_by_systemd(PANEL)


def test_the_same_writes_give_the_same_results_as_on_the_kernels_driver(lab, chip):
    lab.start(KTD253)
    for name in ("brightness", "bl_power"):
        compare_writes_with_the_kernels(PANEL, name, chip)


def test_a_kernel_backlight_gets_no_second_device_and_ours_is_never_its_output(lab):
    theirs = pinlab.load_kernel_driver()
    lab.start(KTD253 + backlight("kernel", "shared"))
    lab.start(KTD253 + backlight("kernel", "shared"))  # Now ours is there before it looks.
    lab.light("shared").set(7)
    assert (read(theirs / "brightness"), read(BRIGHTNESS)) == (7, 16)
    assert sorted(os.listdir(CLASS)) == [theirs.name, PANEL.name]
    lab.start(KTD253 + backlight("kernel", "shared", 'sysfs = "panel"'))
    assert "panel is wirelight's own device" in lab.light("shared")["Problem"]


def test_tools_find_it_by_themselves_and_only_those_with_the_right_may_write(lab, chip):
    run("modprobe", "--remove", "ktd253-backlight")
    light = lab.start(KTD253)
    run("udevadm", "settle")
    helper = ["env", "PKEXEC_UID=0"]
    logind = ["busctl", "call", "org.freedesktop.login1", "/org/freedesktop/login1/session/self"]
    logind += ["org.freedesktop.login1.Session", "SetBrightness", "ssu", "backlight", "panel"]
    for level, command in enumerate(
        [
            [*pinlab.VIDEO_MEMBER, "brightnessctl", "set"],
            ["light", "-r", "-S"],
            ["systemd-run", "--wait", *FOREGROUND_SESSION, *logind],
            [*helper, "/opt/desktops/usr/sbin/xfpm-power-backlight-helper", "--set-brightness"],
            [*helper, "/opt/desktops/usr/sbin/mate-power-backlight-helper", "--set-brightness"],
        ],
        start=3,
    ):
        run(*command, level)
        assert chip.level() == light["Brightness"] == level, command

    def may(user, script):
        return run(*user, "sh", "-c", script, check=False).returncode == 0

    for script in (f"echo 9 >{BRIGHTNESS}", f"echo 1 >{POWER}"):
        assert not may(pinlab.NOBODY, script)
        assert may(pinlab.VIDEO_MEMBER, script)
    assert (chip.level(), light["Brightness"], light["Powered"]) == (0, 9, False)
    assert may((), "exec </dev/wirelight")
    assert not may(pinlab.VIDEO_MEMBER, "exec </dev/wirelight")


def test_a_change_shows_at_once_and_is_announced_once(lab, chip):
    light = lab.start(KTD253)
    watcher = lab.enter_context(bridge.ChangeWatcher(PANEL))

    def expect(files, *woken):
        assert shown() == files
        assert chip.level() == files[1]
        assert watcher.take() == (1, {"actual_brightness", *woken}, {"actual_brightness", *woken})

    light.set(20)
    expect((20, 20, 0), "brightness")
    light.set(20)
    assert watcher.take() == (0, set(), set())
    light.call("Dim", "u", 4)
    expect((20, 4, 0))
    write(BRIGHTNESS, b"21")
    assert (shown(), chip.level(), watcher.take()[0]) == ((21, 4, 0), 4, 1)
    light.call("Undim")
    expect((21, 21, 0))
    light.power(False)
    expect((21, 0, 4), "bl_power")
    write(BRIGHTNESS, b"30")
    assert (shown(), watcher.take()[0]) == ((30, 0, 4), 1)
    write(POWER, b"0")
    expect((30, 30, 0), "bl_power")

    light.set(2, fade_ms=1000)
    expect_soon(lambda: read(ACTUAL) < 30, True)
    assert read(BRIGHTNESS) == 2 < read(ACTUAL)
    time.sleep(1.4)  # The fade runs to its end.
    expect((2, 2, 0), "brightness")
    light.set(30, fade_ms=5000)
    write(BRIGHTNESS, b"30")  # The file has this already, but the chip does not.
    assert (shown(), chip.level(), watcher.take()[0]) == ((30, 30, 0), 30, 1)


def test_faults_are_told_and_a_raised_level_is_shown(lab, chip):
    taken = pinlab.load_kernel_driver().name
    others = backlight("bl244", "slow", enb1="BL1") + backlight("ktd253", taken, en="BL2")
    lab.start(f"{KTD253}min_brightness = 5\n{others}")
    assert "has that name already" in unit("StatusText")
    assert attempt(write, CLASS / "slow/brightness", b"3") == "EIO"
    for text in (b"2", b"3"):  # The second changes nothing in the daemon.
        write(BRIGHTNESS, text)
        assert (shown(), chip.level()) == ((5, 5, 0), 5)


def is_blocked_in_a_write(pid):
    return Path(f"/proc/{pid}/syscall").read_text().split()[0] == WRITE_SYSCALL


@contextmanager
def hung_daemon():
    pid = int(unit("MainPID"))
    os.kill(pid, signal.SIGSTOP)
    try:
        yield
    finally:
        os.kill(pid, signal.SIGCONT)


def test_a_hung_daemon_fails_writes_in_two_seconds_and_holds_up_nothing(lab, chip):
    light = lab.start(KTD253)
    light.set(20)
    with hung_daemon(), ThreadPoolExecutor(8) as pool:
        writes = [pool.submit(timed, write, path, b"4") for path in [BRIGHTNESS] * 6 + [POWER]]
        time.sleep(0.1)  # The read comes a little way into the writes' two seconds.
        level, read_s = timed(read, ACTUAL)
        results, times_s = zip(*(each.result() for each in writes), strict=True)
        assert (level, set(results), shown()) == (20, {"ETIMEDOUT"}, (20, 20, 0))
        assert max(read_s, *times_s) < 2.5
        assert min(times_s) > 1.5
    time.sleep(PROMPT_S)  # The daemon runs again, and must not obey the writes that have failed.
    assert (chip.level(), light["Brightness"], light["Powered"]) == (20, 20, True)

    Path("/sys/power/pm_test").write_text("freezer")
    Path("/sys/module/suspend/parameters/pm_test_delay").write_text("0")
    Path("/sys/power/sync_on_suspend").write_text("0")
    os.sync()  # The freezer would wait for the disk too.
    with hung_daemon():
        writer = subprocess.Popen(["sh", "-c", f"echo 7 >{BRIGHTNESS}"])
        wait_for(lambda: is_blocked_in_a_write(writer.pid), "the writer to block")
        result, suspend_s = timed(write, Path("/sys/power/state"), b"freeze")
        assert result == len("freeze")
        assert suspend_s < 1
        assert writer.poll() is None
    assert (writer.wait(), chip.level()) == (0, 7)


# It prints how its write ended.
WRITER_WITH_A_TIMER = """
import errno, os, signal, sys
signal.signal(signal.SIGALRM, lambda *_: None)
signal.setitimer(signal.ITIMER_REAL, 0.01, 0.01)
try:
    print(os.write(os.open(sys.argv[1], os.O_WRONLY), b"4"))
except OSError as error:
    print(errno.errorcode[error.errno])
signal.setitimer(signal.ITIMER_REAL, 0)
"""


def test_a_writer_with_a_100_hz_timer_signal_gets_its_answer_or_its_timeout(lab, chip):
    def write_with_a_timer(path):
        return run(sys.executable, "-c", WRITER_WITH_A_TIMER, path, timeout=6).stdout.strip()

    lab.start(KTD253 + backlight("bl244", "slow", enb1="BL1"))
    with hung_daemon():
        assert write_with_a_timer(BRIGHTNESS) == "ETIMEDOUT"
    assert (write_with_a_timer(BRIGHTNESS), chip.level()) == ("1", 4)
    assert write_with_a_timer(CLASS / "slow/brightness") == "EIO"  # This answer takes a second.


def test_a_module_that_is_not_loaded_is_named_with_its_causes_and_is_taken_once_it_is(lab):
    headers = Path("/lib/modules", os.uname().release, "build")
    wait_for(lambda: run("rmmod", "wirelight", check=False).returncode == 0)
    hidden = headers.rename(headers.with_name("hidden"))
    try:
        lab.start(KTD253)
        status, check = unit("StatusText"), run("wirelightd", "--check", check=False)
    finally:
        hidden.rename(headers)
        run("modprobe", "wirelight")
    for text in (status, check.stderr):
        assert re.search("module wirelight is not loaded.* kernel headers and Secure Boot", text)
    assert "/sys/class/backlight" not in check.stdout
    # It must be the package that brought this board its headers, and not one version's.
    advised = re.search(r"`apt install (\S+)`", check.stderr)[1]
    depends = run("dpkg-query", "-W", "-f", "${Depends}", advised).stdout
    assert depends.startswith(f"linux-headers-{os.uname().release} ")
    poll_each_second(POWER.exists)
    assert shown() == (16, 16, 0)


def test_the_device_outlives_a_restart_a_crash_and_an_upgrade(lab, chip):
    light = lab.start(KTD253)
    # A file of a device that has gone fails with ENODEV, even if another has taken its name.
    file = lab.enter_context(BRIGHTNESS.open("r+b", buffering=0))
    for level, upheaval in enumerate([lambda: systemctl("restart"), service.install], start=3):
        pid = unit("MainPID")
        upheaval()
        assert unit("MainPID") != pid
        file.write(b"%d" % level)
        assert chip.level() == light["Brightness"] == level

    os.kill(pid := int(unit("MainPID")), signal.SIGKILL)
    assert attempt(file.write, b"9") in (1, "ETIMEDOUT")  # That depends on the board's speed.
    service.wait_for_a_new_daemon(pid)
    file.write(b"10")
    assert chip.level() == light["Brightness"] == 10
    systemctl("stop")
    wait_for(lambda: not PANEL.exists())


def setup_message(name=b"raw", version=1, top=9, linear=1, state=(5, 5, 1, 0)):
    return struct.pack("=3I64s4I", version, top, linear, name, *state)


def report_message(request_id=0, failed=0, state=(5, 5, 1, 0)):
    return struct.pack("=6I", request_id, failed, *state)


def open_bridge(stack):
    return stack.enter_context(open("/dev/wirelight", "r+b", buffering=0))


def test_the_module_checks_what_it_is_given(lab):
    bad_states = [(10, 5, 1, 0), (5, 10, 1, 0), (5, 5, 2, 0), (5, 5, 1, 2), (2**32 - 1, 5, 1, 0)]
    bad_names = [b"", b".", b"..", b"a/b", b"a b", b"a\n", b"-a", b"%s", b"\xe9", b"a" * 64]
    with ExitStack() as stack:
        file = open_bridge(stack)
        for data in (
            *(setup_message(name) for name in bad_names),
            *(setup_message(state=state) for state in bad_states),
            *(
                setup_message(top=0, state=(0, 0, 1, 0)),
                setup_message(top=2**31),
                setup_message(linear=2),
            ),
            *(setup_message(version=2) + name.ljust(32, b"\0") for name in (b"a/b", b"a" * 32)),
            *(setup_message(version=2), setup_message() + bytes(32)),
            *(b"\1", setup_message()[:-1], setup_message() + b"\0"),
        ):
            assert attempt(file.write, data) == "EINVAL", data
        assert attempt(file.write, setup_message(version=3) + b"longer") == "EPROTO"
        file.write(setup_message(version=2) + b"DSI-1".ljust(32, b"\0"))
        for data in (
            *(report_message(state=state) for state in bad_states),
            report_message(failed=2),
            setup_message(),
        ):
            assert attempt(file.write, data) == "EINVAL", data
        assert attempt(file.read, 11) == "EINVAL"
        assert read(CLASS / "raw/brightness") == 5
        assert attempt(open_bridge(stack).write, setup_message()) == "EEXIST"
        names = [b"power", b"uevent", *(b"n%d" % number for number in range(30))]
        results = [attempt(open_bridge(stack).write, setup_message(name)) for name in names]
        assert results == [len(setup_message())] * 31 + ["ENOSPC"]
        assert run("rmmod", "wirelight", check=False).returncode
    run("udevadm", "settle")


def test_a_writer_takes_only_its_own_answer_and_leaves_when_the_device_does(lab):
    with ExitStack() as stack, ThreadPoolExecutor() as pool:
        file = open_bridge(stack)
        file.write(setup_message())

        def ask(level):
            writer = pool.submit(timed, write, CLASS / "raw/brightness", b"%d" % level)
            request = wait_for(lambda: file.read(12))
            assert file.read(12) == request  # So a daemon that dies here loses nothing.
            request_id, *asked = struct.unpack("=3I", request)
            assert asked == [1, level]
            return writer, request_id

        writer, request_id = ask(7)
        file.write(report_message(request_id + 1, state=(3, 3, 1, 0)))
        assert not after(0.1, writer.done), "it took the answer to another request"
        file.write(report_message(request_id, state=(7, 7, 1, 0)))
        assert writer.result()[0] == 1
        level = after(0.1, lambda: read(CLASS / "raw/brightness"))
        assert level == 7, "an older report overwrote the write"

        writer, _ = ask(8)
        file.close()
        result, wait_s = writer.result()
        assert result == "ENODEV"
        assert wait_s < 1


def test_a_minute_of_everything_at_once_ends_with_the_right_level(lab, chip):
    light = lab.start(KTD253)
    end, seen = time.monotonic() + STORM_S, Counter()

    def use_file(action, *arguments):
        result, took_s = timed(action, *arguments)
        assert took_s < 3
        # A reload takes the device away, and a kill may outlast a writer's patience.
        assert result in (*range(33), "ENOENT", "ENODEV", "ENXIO", "ETIMEDOUT")
        return isinstance(result, int)

    def write_level(chance):
        return use_file(write, BRIGHTNESS, b"%d" % chance.randint(0, 32))

    def write_power(chance):
        return use_file(write, POWER, chance.choice([b"0", b"0", b"4"]))

    def read_level(chance):
        return use_file(read, chance.choice([ACTUAL, BRIGHTNESS]))

    def call(chance):
        try:
            light.set(chance.randint(1, 32), chance.choice([0, 0, 100]))
        except WirelightError:
            return False
        return True

    def kill(chance):
        command = ["systemctl", "kill", "--kill-whom=main", "--signal=KILL", "wirelight"]
        return run(*command, check=False).returncode == 0

    def reload(chance):
        systemctl("stop")
        wait_for(lambda: run("rmmod", "wirelight", check=False).returncode == 0)
        run("modprobe", "wirelight")
        systemctl("start", check=False)  # It may be killed as it starts.
        return True

    def repeat(seed, action, pause_s):
        chance = random.Random(seed)
        while (wake := time.monotonic() + pause_s * chance.uniform(0.5, 1.5)) < end:
            # On a common beat, so that few actions are enough to collide.
            time.sleep(max(wake - wake % 0.1 + 0.1 - time.monotonic(), 0))
            succeeded = action(chance)
            seen[action] += succeeded

    actors = [(write_level, 0.3), (write_level, 0.3), (write_power, 0.7), (call, 0.3)]
    actors += [(read_level, 0.1), (read_level, 0.1), (kill, 9), (reload, 14)]
    with ThreadPoolExecutor(len(actors)) as pool:
        for each in [pool.submit(repeat, seed, *actor) for seed, actor in enumerate(actors)]:
            each.result()
    print({action.__name__: count for action, count in seen.items()})
    assert min(seen[action] for action in (write_level, write_power, read_level, call)) > 30
    assert min(seen[kill], seen[reload]) >= 2

    poll_each_second(lambda: unit("SubState") == "running")
    level, powered = light["Brightness"], light["Powered"]
    assert shown() == (level, level * powered, 0 if powered else 4)
    assert chip.level() == level * powered
    write(POWER, b"0")
    write(BRIGHTNESS, b"17")
    assert chip.level() == light["Brightness"] == 17


def test_without_the_package_again_all_else_works(lab, chip):
    bridge.remove()
    assert not Path("/dev/wirelight").exists()
    assert run("modprobe", "wirelight", check=False).returncode
    lab.start(KTD253).set(6)
    assert (chip.level(), unit("StatusText")) == (6, "Driving panel")


def test_the_packages_work_at_once_in_one_command_and_with_the_module_first(service_lab, chip):
    """The other order is this file's first test."""

    def expect_it_to_work(level):
        service_lab.start(KTD253)
        assert unit("StatusText") == "Driving panel"
        write(BRIGHTNESS, b"%d" % level)
        assert chip.level() == level

    packages = service.built_package(), service.built_package("wirelight-dkms")
    service.remove_every_trace()
    try:
        apt = ["apt-get", "install", "--yes", "--no-install-recommends"]
        run(*apt, *packages, timeout=bridge.DKMS_GIVE_UP_S)
        expect_it_to_work(7)

        service.remove_every_trace()
        run("dpkg", "--unpack", packages[0])
        run("udevadm", "control", "--reload")  # At the worst moment: the groups do not exist yet.
        run("dpkg", "--configure", "wirelight")
        expect_it_to_work(8)
    finally:
        systemctl("stop", check=False)
        bridge.remove()
