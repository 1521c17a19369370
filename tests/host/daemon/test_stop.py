"""A stop that comes while the daemon is busy, or still starting, leaves the light as it should."""

import signal

import pytest
import trio

from support.fake_bus import MadeUpLogind
from support.kiosk import kiosk_in
from support.rig import cap, on_mock_clock
from wirelight.daemon.system.machine import Machine


class SlowTurns(trio.abc.Instrument):
    """Makes each turn of the event loop take as long as an import does."""

    def before_io_wait(self, timeout):
        trio.lowlevel.current_clock().jump(0.05)


async def dimmed_from_200_to_20(kiosk):
    device = kiosk.sysfs.backlight("10-0045")
    light = await kiosk.start("dark_at_shutdown = true", "kernel")
    await light.set_brightness(200).wait()
    await light.limit(cap(), 20).wait()
    await kiosk.after(60)  # The level is stored by then.
    assert device.panel == 20
    return device


@pytest.mark.parametrize(
    ("notice", "level"), [(signal.SIGPWR, 0), (signal.SIGURG, 20)], ids=["shutdown", "restart"]
)
@on_mock_clock
async def test_a_busy_daemon_still_hears_why_it_must_stop(tmp_path, notice, level):
    async with kiosk_in(tmp_path) as kiosk:
        device = await dimmed_from_200_to_20(kiosk)
        trio.lowlevel.add_instrument(SlowTurns())
        # Signals that are pending together arrive by their numbers, and SIGTERM's is the lowest.
        kiosk.signal(signal.SIGTERM)
        kiosk.signal(notice)
        await kiosk.stop("stop")
        assert device.panel == level


@pytest.mark.parametrize(
    ("notices", "level"), [([signal.SIGPWR], 0), ([], 200)], ids=["shutdown", "stop"]
)
@on_mock_clock
async def test_without_systemd_a_stop_may_come_before_the_bus_has_answered(
    tmp_path, notices, level
):
    async with kiosk_in(tmp_path) as kiosk:
        device = await dimmed_from_200_to_20(kiosk)
        await kiosk.stop("kill")
        kiosk.systemd.keep_only()
        kiosk.systemd.present = False
        MadeUpLogind(kiosk.machine).log_in_delay_s = 0.5
        await kiosk.launch()
        for each in notices:
            kiosk.signal(each)
        await kiosk.stop("stop")
        assert device.panel == level


@on_mock_clock
async def test_a_signal_that_comes_just_as_the_event_loop_takes_over_is_kept(monkeypatch, request):
    open_signal_receiver, handler = trio.open_signal_receiver, signal.getsignal(signal.SIGTERM)
    request.addfinalizer(lambda: signal.signal(signal.SIGTERM, handler))

    def open_after_a_signal(*numbers):
        signal.raise_signal(signal.SIGTERM)
        return open_signal_receiver(*numbers)

    monkeypatch.setattr(trio, "open_signal_receiver", open_after_a_signal)
    with Machine("session", simulate=True).signals([signal.SIGTERM]) as signals, trio.fail_after(1):
        assert await anext(signals) == signal.SIGTERM
