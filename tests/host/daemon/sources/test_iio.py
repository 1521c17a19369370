"""Reading a light sensor's files, from a made-up folder."""

import pytest

from support.fake_sysfs import MadeUpSysfs
from wirelight import HardwareError
from wirelight.daemon.sources.iio import Sensor, find_sensor


def sysfs_with(tmp_path, *devices):
    for number, files in enumerate(devices):
        (folder := tmp_path / "i2c" / f"1-00{29 + number}" / f"iio:device{number}").mkdir(
            parents=True
        )
        (tmp_path / "bus/iio/devices").mkdir(parents=True, exist_ok=True)
        (tmp_path / "bus/iio/devices" / folder.name).symlink_to(folder)
        for name, value in files.items():
            (folder / name).write_text(f"{value}\n")
    return MadeUpSysfs(tmp_path)


@pytest.mark.parametrize(
    ("files", "lux"),
    [
        ({"in_illuminance_raw": 200}, 200),
        ({"in_illuminance_input": 1.5, "in_illuminance_raw": 9, "in_illuminance_scale": 7}, 1.5),
        ({"in_illuminance_raw": 90, "in_illuminance_scale": 0.5, "in_illuminance_offset": 10}, 50),
        ({"in_illuminance0_raw": 8, "in_illuminance_scale": 2, "in_intensity_both_raw": 1}, 16),
        ({"in_intensity_clear_raw": 8, "in_intensity_scale": 0.25}, 2),
        ({"in_illuminance_raw": 1, "in_illuminance_offset": -5}, 0),
        ({"name": "tsl2591", "in_illuminance_input": 0, "in_intensity_both_raw": 65535}, 1e6),
        ({"name": "tsl2591", "in_illuminance_input": 90, "in_intensity_both_raw": 37888}, 1e6),
        ({"name": "tsl2591", "in_illuminance_input": 0, "in_intensity_both_raw": 2}, 0),
    ],
)
def test_each_way_that_a_driver_gives_the_light(tmp_path, files, lux):
    sysfs = sysfs_with(tmp_path, {"name": "adc", "in_voltage0_raw": 3}, files)
    assert find_sensor(None, sysfs).read_lux() == lux


@pytest.mark.parametrize("name", [None, "als"])
def test_sensors_of_one_name_are_told_apart_by_a_label_or_their_place(tmp_path, name):
    labels = {}, {"label": "front"}
    files = [{"name": "als", "in_illuminance_raw": n, **each} for n, each in enumerate(labels)]
    sysfs = sysfs_with(tmp_path, *files)
    with pytest.raises(HardwareError, match=r"the names are 1-0029, front$"):
        find_sensor(name, sysfs)
    assert [find_sensor(each, sysfs).read_lux() for each in ("1-0029", "front")] == [0, 1]


def test_a_sensor_that_cannot_be_chosen_or_read_says_why(tmp_path):
    with pytest.raises(HardwareError, match="has no light sensor"):
        find_sensor(None, MadeUpSysfs(tmp_path))
    sysfs = sysfs_with(tmp_path, *({"name": n, "in_illuminance_raw": "nan"} for n in "ab"))
    with pytest.raises(HardwareError, match=r"ambient\.sensor; the names are a, b"):
        find_sensor(None, sysfs)
    with pytest.raises(HardwareError, match="named 'c'; the names are a, b"):
        find_sensor("c", sysfs)
    with pytest.raises(HardwareError, match="device1/in_illuminance_raw gives no number"):
        find_sensor("B", sysfs).read_lux()
    with pytest.raises(HardwareError, match="No such file"):
        Sensor(sysfs, "gone", f"{tmp_path}/gone").read_lux()
