"""All the devices of one SPI controller share its MOSI, so only one pin can be wired to it."""

import pytest

from support.programs import backlight
from support.rig import configure
from wirelight import ConfigError


def mosi(path):
    return f'{{ spi = "{path}", mosi = "holds-last-bit" }}'


def two_banks(first, second):
    return backlight("bl244", enb1=mosi(first), enb2=mosi(second))


def two_chips(first, second):
    return backlight("ktd253", "one", en=mosi(first)) + backlight("cp2113", "two", en=mosi(second))


@pytest.mark.parametrize("config", [two_banks, two_chips])
def test_two_chip_selects_of_one_controller_are_refused(config, tmp_path):
    (link := tmp_path / "backlight").symlink_to("/dev/spidev0.1")
    for second in ("/dev/spidev0.1", "spidev0.2", link):
        with pytest.raises(ConfigError, match=r"MOSI of SPI controller 0.* twice: by .*pins\.en"):
            configure(config("/dev/spidev0.0", second))


@pytest.mark.parametrize("config", [two_banks, two_chips])
@pytest.mark.parametrize("second", ["/dev/spidev1.1", "/dev/spidev10.0"])
def test_two_controllers_are_taken(config, second):
    assert len(configure(config("/dev/spidev0.1", second)).backlights) == 2
