"""The configuration and the commands of docs/product.md do what that page says."""

import re

import pytest

from support.product import FILES, commands_with

OWNERS_FILE = FILES["/etc/wirelight.toml"]


def run_example(meter, line):
    program, *arguments = line.split()
    assert program == "wirelightctl"
    meter.ctl(*arguments)


@pytest.mark.parametrize(
    ("board", "chip", "pin"),
    [("acme,meter-v1", "ln2113", "LCD_BL"), ("acme,meter-v2", "cp2113", "LCD_BL_EN")],
)
def test_one_image_suits_both_revisions(meter, board, chip, pin):
    meter.become(board)
    light = meter.boot()
    assert light["Chip"] == chip
    assert pin in light["Wiring"]
    assert light["ActualBrightness"] / light["MaxBrightness"] == pytest.approx(0.75, abs=0.01)
    assert light["Settings"]["idle.off_after_s"] == 300


def test_the_owner_writes_only_what_differs(meter):
    (meter.drop_ins / "99-owner.toml").write_text(OWNERS_FILE)
    settings = meter.boot()["Settings"]
    assert (settings["idle.dim_after_s"], settings["idle.off_after_s"]) == (60, 900)
    assert [key for key in settings if key.startswith("rules.")] == []


def test_the_check_lists_the_files_that_counted(meter):
    def chip_and_drop_ins():
        report = meter.check()
        return re.match(r"panel: (\w+)", report)[1], re.findall(r"read from .*\.d/(.*)", report)

    assert chip_and_drop_ins() == ("ln2113", ["10-meter.toml"])
    meter.become("acme,meter-v2")
    assert chip_and_drop_ins() == ("cp2113", ["10-meter.toml", "20-meter-v2.toml"])


def test_the_owners_file_may_be_a_link_to_a_partition_that_comes_later(meter):
    on_the_partition = meter.folder / "owner.toml"
    (meter.drop_ins / "50-owner.toml").symlink_to(on_the_partition)
    light = meter.boot()
    assert light["Settings"]["idle.off_after_s"] == 300
    on_the_partition.write_text(OWNERS_FILE)
    meter.ctl("reload")
    assert light["Settings"]["idle.off_after_s"] == 900


def test_a_user_changes_neither_the_wiring_nor_the_locked_rule(meter):
    light = meter.boot()
    causes = {"pins.en=LCD_BL_EN": "is not a setting", "rules.hot.enabled=false": "is locked"}
    for change, cause in causes.items():
        assert cause in meter.ctl("settings", "idle.off_after_s=120", change, check=False).stderr
    assert light["ChangedSettings"] == []


def test_an_update_and_its_rollback(meter):
    def reboot_with(vendors_text):
        meter.daemon.stop()
        vendors_file.write_text(vendors_text)
        light = meter.boot()
        return light["Brightness"], light["Settings"]

    meter.boot().set(10)
    run_example(meter, commands_with("wirelightctl settings")[0])
    vendors_file = meter.drop_ins / "10-meter.toml"
    old_image = vendors_file.read_text()
    new_image = old_image.replace("60, off_after_s = 300", "30, off_after_s = 600")
    new_image = new_image.replace('cap = "20%"', 'cap = "20%", locked = true')

    level, settings = reboot_with(new_image)
    assert (level, settings["idle.dim_after_s"], settings["idle.off_after_s"]) == (10, 30, 120)
    assert "rules.night.between" not in settings
    assert "is left out" in meter.daemon.log

    level, settings = reboot_with(old_image)
    assert (level, settings["rules.night.between"]) == (10, "23:00-06:00")


def test_a_users_changes_and_the_factory_reset(meter):
    light = meter.boot()
    change, reset_one = commands_with("wirelightctl settings")
    run_example(meter, change)
    assert sorted(light["ChangedSettings"]) == ["idle.off_after_s", "rules.night.between"]
    run_example(meter, reset_one)
    assert light["ChangedSettings"] == ["idle.off_after_s"]
    light.set(3)
    (factory_reset,) = commands_with("factory-reset")
    run_example(meter, factory_reset)
    assert (light["ChangedSettings"], light["Brightness"]) == ([], 24)
