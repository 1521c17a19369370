"""An SPI controller's pace, when the clock that times its messages moves in coarse ticks."""

import pytest

from support.controllers import Controller, simulated, wiring_for, with_known_dma
from support.pinlab import spi
from support.rig import on_mock_clock
from wirelight import TimingError


async def is_proven(name, tick_ns, slower_percent):
    wiring = with_known_dma(wiring_for(name, Controller(spi(), {})), 96)
    quirks = {"tick_ns": tick_ns, "spi_slower_percent": slower_percent, "spi_dma_from": 96}
    try:
        await simulated(wiring, quirks).reach(lambda: (5,), patience_s=0.02)
    except TimingError:
        return False
    return True


@pytest.mark.parametrize("name", ["cp2113", "tps61161", "ktd2801"])
@on_mock_clock
async def test_a_coarse_clock_does_not_hide_a_slow_controller(name):
    for tick_ns in (0, 30_518, 1_000_000):
        assert not await is_proven(name, tick_ns, slower_percent=53), tick_ns
    assert await is_proven(name, 30_518, slower_percent=45)


@pytest.mark.parametrize("name", ["cp2113", "ocp8178"])
@on_mock_clock
async def test_a_clock_of_32_khz_still_proves_frames_without_dma(name):
    wiring = wiring_for(name, Controller(spi(), {}))
    backend = simulated(wiring, {"tick_ns": 30_518, "spi_latency_us": 20})
    await backend.reach(lambda: (5,))
    assert backend.devices.read()[0].level == 5
