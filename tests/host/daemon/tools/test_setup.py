"""--setup on machines that are made up here. tests/arm and tests/board run it on real kernels."""

import re
import struct
import sys
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support import CHECKOUT
from support.programs import backlight, program, run
from support.rig import configure
from wirelight import HardwareError, WirelightError
from wirelight.backends.linux import device_tree, gpio_lookup
from wirelight.backends.linux.device_tree import DeviceTree
from wirelight.backends.linux.gpio_lookup import FoundLine
from wirelight.daemon.main import build_parser
from wirelight.daemon.system import init
from wirelight.daemon.tools.setup import apply
from wirelight.daemon.tools.setup.advice import advise
from wirelight.daemon.tools.setup.findings import Findings, KernelBacklight
from wirelight.daemon.tools.setup.report import Report, quoted

GPIO, BACKLIGHT, SUPPLY, PINS = 1, 2, 3, 4  # The phandles.
PI_ZERO, PI_3, PI_4, PI_5 = (f"brcm,bcm{number}" for number in (2835, 2837, 2711, 2712))
ON_OFF = {"compatible": "gpio-backlight", "gpios": [GPIO, 19, 0]}
UCONSOLE = {"compatible": "ocp8178-backlight", "backlight-control-gpios": [GPIO, 9, 0]}
DIMMING = {"compatible": "pwm-backlight", "enable-gpios": [GPIO, 19, 0]}


def write_tree(folder, node):
    folder.mkdir()
    for name, value in node.items():
        if isinstance(value, dict):
            write_tree(folder / name, value)
        elif isinstance(value, list):
            (folder / name).write_bytes(struct.pack(f">{len(value)}I", *value))
        else:
            (folder / name).write_bytes(value.encode() + b"\0")


@pytest.fixture
def board(tmp_path, monkeypatch):
    """Makes a machine with one GPIO chip, and a panel if it is given a backlight's node."""

    def make(
        node=None, levels=1, used=(), soc=PI_4, controller=(), name="backlight@0", more=(), **found
    ):
        root = {
            "model": "A board\n[backlight.injected]",
            "compatible": f"maker,board\0{soc}",
            "gpio": {"phandle": [GPIO], "#gpio-cells": [2], **dict(controller)},
            "supply": {"phandle": [SUPPLY]},
            "pins": {"phandle": [PINS]},
        }
        if node:
            root[name] = {"phandle": [BACKLIGHT], **node}
            root["dsi"] = {"panel@0": {"compatible": "cw,cwu50", "backlight": [BACKLIGHT]}}
        write_tree(tmp_path / "tree", root | dict(more))
        label, users = "pinctrl-rp1" if soc == PI_5 else "pinctrl-bcm2711", dict(used)
        lines = [FoundLine("/dev/gpiochip0", label, n, f"P{n}", users.get(n)) for n in range(96)]
        monkeypatch.setattr(DeviceTree, "controller_of", lambda tree, _: tree.nodes["/gpio"])
        monkeypatch.setattr(gpio_lookup, "all_lines", lambda: (lines, None))
        tree = DeviceTree(str(tmp_path / "tree"))
        monkeypatch.setattr(device_tree, "DeviceTree", lambda: tree)
        gpio_lookup._holder_and_advice.cache_clear()
        bound = [KernelBacklight("bl", levels, tree.nodes[f"/{name}"])] if node and levels else []
        return Findings(tree, bound, lines, None, [], {}, [], False)._replace(**found)

    return make


def setup(machine, chip=None, pin=None, overlay=None):
    """The one backlight's table, and the comments as running text."""
    text = str(advise(machine, chip, pin, overlay and str(overlay)))
    configure(text)
    (table,) = tomllib.loads(text)["backlight"].values()
    return table, " ".join(" ".join(re.findall("(?m)^#(.*)", text)).split())


def test_a_kernel_backlight_that_dims_is_used_as_it_is(board):
    table, comments = setup(board(DIMMING, levels=255))
    assert table == {"chip": "kernel"}
    assert "--chip" not in comments


@pytest.mark.parametrize(
    ("node", "levels", "command"),
    [(ON_OFF, 1, "--chip pwm --overlay"), (UCONSOLE, 9, "--chip ocp8178 --overlay")],
)
def test_it_says_how_to_get_more_levels(board, node, levels, command):
    table, comments = setup(board(node, levels))
    assert table["chip"] == "kernel"
    assert command in comments


def test_a_pulse_chip_without_a_driver_is_driven_and_its_panel_is_released(board, tmp_path):
    table, _ = setup(board(UCONSOLE, levels=0), overlay=tmp_path / "o.dts")
    assert table == {"chip": "ocp8178", "pins": {"en": "pinctrl-bcm2711:9"}}
    assert re.search(r'"/dsi/panel@0";[^}]*backlight = <0>', (tmp_path / "o.dts").read_text())


def test_what_is_offered_can_be_uncommented(board):
    found = {"connectors": {"DSI-1": True}, "sensors": ["bh1780"], "has_touch_screen": True}
    text = str(advise(board(DIMMING, 255, **found), None, None, None))
    uncommented = re.sub(r"(?m)^#(?=\w)", "", text)
    configure(uncommented)
    keys = [set(tomllib.loads(each)["backlight"]["panel"]) for each in (text, uncommented)]
    assert keys[1] - keys[0] == {"connector", "ambient", "idle"}


@pytest.mark.parametrize(
    ("connectors", "chosen"),
    [
        ({"DPI-1": True}, "DPI-1"),
        ({"DSI-1": True, "HDMI-A-1": False, "HDMI-A-2": False}, "DSI-1"),
        ({"DSI-1": False, "HDMI-A-1": True}, None),
        ({"HDMI-A-1": False}, None),
        ({"A": True, "B": True}, None),
    ],
)
def test_a_connector_is_set_only_if_it_cannot_be_the_wrong_one(board, connectors, chosen):
    table, _ = setup(board(ON_OFF, connectors=connectors), "ln2113")
    assert table.get("connector") == chosen


@pytest.mark.parametrize(
    ("compatible", "cells", "pin"),
    [
        ("any", [19, 1], {"gpio": "pinctrl-bcm2711:19", "inverted": True}),
        ("any", [19, 6], {"gpio": "pinctrl-bcm2711:19", "open_drain": True}),
        ("allwinner,sun50i-h6-pinctrl", [2, 6, 0], "pinctrl-bcm2711:70"),
        ("qcom,pm8916-gpio\0qcom,spmi-gpio", [4, 0], "pinctrl-bcm2711:3"),
        ("nvidia,tegra194-gpio", [19, 0], "pinctrl-bcm2711:40"),
    ],
)
def test_the_line_is_read_as_its_controller_would(board, compatible, cells, pin):
    node = {"compatible": "kinetic,ktd2801", "ctrl-gpios": [GPIO, *cells]}
    controller = {"compatible": compatible, "#gpio-cells": [len(cells)]}
    table, _ = setup(board(node, controller=controller, used={40: "ctrl"}), "LN2113-20-4")
    assert table == {"chip": "ln2113", "pins": {"en": pin}}


def test_another_line_leaves_the_kernels_backlight_alone(board, tmp_path):
    table, comments = setup(board(ON_OFF), "ln2113", "P17", tmp_path / "o.dts")
    assert table["pins"] == {"en": "pinctrl-bcm2711:17"}
    assert "no overlay is written" in comments
    assert not (tmp_path / "o.dts").exists()


def test_the_overlay_keeps_a_supply_on_and_warns_of_a_pin_setting(board, tmp_path):
    machine = board(ON_OFF | {"power-supply": [SUPPLY], "pinctrl-0": [PINS]})
    _, comments = setup(machine, "ln2113", overlay=tmp_path / "o.dts")
    assert re.search(r'"/supply";[^}]*regulator-always-on', (tmp_path / "o.dts").read_text())
    for words in ("its supply, /supply", "its pin setting, /pins", "Armbian", "U-Boot", "undo"):
        assert words in comments


def test_the_overlay_overwrites_no_other_file(board, tmp_path):
    machine, path = board(ON_OFF), tmp_path / "o.dts"
    assert setup(machine, "ln2113", overlay=path) == setup(machine, "ln2113", overlay=path)
    path.write_text("mine")
    with pytest.raises(WirelightError, match="exists"):
        setup(machine, "ln2113", overlay=path)
    assert path.read_text() == "mine"
    with pytest.raises(WirelightError, match="cannot write"):
        setup(machine, "ln2113", overlay=tmp_path / "missing/o.dts")


@pytest.mark.parametrize(
    ("soc", "pin", "line", "channel"),
    [
        (PI_ZERO, "GPIO12", "pwm,pin=12,func=4", "2020c000.pwm:0"),
        (PI_3, "GPIO13", "pwm,pin=13,func=4", "3f20c000.pwm:1"),
        (PI_4, "GPIO18", "pwm,pin=18,func=2", "fe20c000.pwm:0"),
        (PI_4, None, "pwm,pin=19,func=2", "fe20c000.pwm:1"),
        (PI_5, "gpio18", "pwm,pin=18,func=2", "1f00098000.pwm:2"),
        (PI_5, "19", "pwm,pin=19,func=2", "1f00098000.pwm:3"),
        (PI_4, "GPIO22", "pwm-gpio,gpio=22", "pwm_gpio@16:0"),
        (PI_5, "GPIO22", "pwm-pio,gpio=22", "pwm_pio@16:0"),
    ],
)
def test_pwm_on_a_raspberry_pi(board, soc, pin, line, channel):
    table, comments = setup(board(ON_OFF, soc=soc), "pwm", pin)
    assert table["pins"]["pwm"]["pwm"] == channel
    assert f" dtoverlay={line} " in comments
    assert ("--overlay" in comments) == ("pin=19" in line)


@pytest.mark.parametrize(
    ("machine", "flags", "answer"),
    [
        ({}, (), "found no backlight.*--setup --chip NAME --pin PIN"),
        ({}, ("ln2113",), "which line.*--setup --chip ln2113 --pin PIN"),
        ({}, (None, "P17"), "which chip.*--setup --chip NAME --pin P17"),
        ({}, ("ln2131", "P17"), "unknown chip"),
        ({}, ("ln2113", "P170"), "no GPIO line is named P170"),
        ({}, ("ln2113", ""), "--pin: is empty"),
        ({"soc": "other", "pwm_chips": ["a.pwm"]}, ("pwm", "P17"), "DEVICE:CHANNEL.*a.pwm"),
        ({"node": ON_OFF | {"status": "disabled"}, "levels": 0}, ("ln2113",), "which line"),
        ({"node": ON_OFF | {"gpios": [GPIO, 19]}}, ("ln2113",), "which line"),
        ({"node": DIMMING, "levels": 255}, ("ln2113",), "--setup` alone"),
        ({"node": DIMMING, "used": {19: "enable"}}, ("ln2113", "P19"), "is busy"),
        (
            {"node": ON_OFF, "unreadable": HardwareError("no permission; add the daemon's user")},
            ("ln2113",),
            "no permission; run `sudo wirelightd --setup --chip ln2113`",
        ),
    ],
)
def test_it_asks_where_a_guess_could_cost_the_picture(board, machine, flags, answer):
    with pytest.raises(WirelightError, match=answer):
        setup(board(**machine), *flags)


KNOWN_DEVICES = (CHECKOUT / "docs/devices.md").read_text().partition("\n## Known devices")[2]


@pytest.mark.parametrize("flags", re.findall("`(--chip [^`]*)`", KNOWN_DEVICES))
def test_the_flags_of_each_known_device_give_a_configuration(board, tmp_path, flags):
    given = build_parser().parse_args(["--setup", *flags.split()])
    overlay = given.overlay and tmp_path / given.overlay
    held_line = int(given.pin.removeprefix("GPIO")) if given.pin else 19
    machine = board(ON_OFF | {"gpios": [GPIO, held_line, 0]}) if overlay else board()
    table, _ = setup(machine, given.chip, given.pin, overlay)
    assert table["chip"] == given.chip
    assert not overlay or '"disabled"' in overlay.read_text()


def test_without_a_device_tree_it_says_so(board, tmp_path):
    machine = board()._replace(tree=DeviceTree(str(tmp_path / "none")))
    with pytest.raises(WirelightError, match=r"no device tree.*--pin PIN"):
        setup(machine)
    assert "no device tree" in setup(machine, "ln2113", "P17")[1]


def test_a_busy_line_names_its_holder_and_the_panel_and_never_says_to_unbind(board):
    lines = board(UCONSOLE, used={9: "backlight-control", 10: "a program"}).lines
    with pytest.raises(HardwareError, match=r"/backlight@0.*panel /dsi/panel@0.*--setup") as driver:
        gpio_lookup.require_free(lines[9], "P9")
    with pytest.raises(HardwareError, match=r'"a program" has it.*--setup') as other:
        gpio_lookup.require_free(lines[10], "P10")
    assert not re.search("unbind|remove", f"{driver.value} {other.value}")


def test_a_nodes_name_stays_text_in_the_overlay(board, tmp_path):
    name, source, binary = 'é"; };\n*\\ ]@0', tmp_path / "o.dts", tmp_path / "o.dtbo"
    setup(board(ON_OFF, name=name), "ln2113", overlay=source)
    run("dtc", "-I", "dts", "-O", "dtb", "-o", binary, source)
    assert run("fdtget", "-t", "s", binary, "/fragment@0", "target-path").stdout == f"/{name}\n"


def compiled(path, source=None):
    run("dtc", "-@", "-O", "dtb", "-o", path, input=source or path.with_suffix(".dts").read_text())
    return path


@pytest.mark.parametrize("renamed", ["/backlight@0", "/dsi/panel@0", "/supply"])
def test_an_overlay_that_stops_at_a_renamed_node_keeps_the_picture(board, tmp_path, renamed):
    """A Raspberry Pi's firmware keeps the fragments before the first that does not fit."""
    setup(board(ON_OFF | {"power-supply": [SUPPLY]}), "ln2113", overlay=tmp_path / "o.dts")
    source = (tmp_path / "o.dts").read_text()
    applied = source[: source.index(f'target-path = "{renamed}"')]
    assert "disabled" not in applied
    assert "backlight = <0>" not in applied


def test_with_labels_the_overlay_fits_a_tree_whose_paths_have_changed(board, tmp_path):
    panel = {"phandle": [9], "backlight": [BACKLIGHT]}
    labels = {"a;b": "/pcie@1/panel", "lcd": "/pcie@1/panel", "other": "/supply"}
    machine = board(ON_OFF, more={"dsi": {}, "pcie@1": {"panel": panel}, "__symbols__": labels})
    setup(machine, "ln2113", overlay=tmp_path / "o.dts")
    upgraded = "/dts-v1/; / { bl: backlight@0 {}; pcie@2 { lcd: panel { backlight = <&bl>; }; }; };"
    tree, merged = compiled(tmp_path / "new.dtb", upgraded), tmp_path / "merged.dtb"
    run("fdtoverlay", "-i", tree, "-o", merged, compiled(tmp_path / "o.dtbo"))
    found = run("fdtget", merged, "/pcie@2/panel", "backlight", "/backlight@0", "status").stdout
    assert found.split() == ["0", "disabled"]


def test_the_steps_for_u_boot_lose_no_overlay_and_have_a_way_back(board, tmp_path):
    _, comments = setup(board(ON_OFF), "ln2113", overlay=tmp_path / "o.dts")
    assert "at the end of your entry's fdtoverlays line" in comments
    assert "/boot/dtbo/wirelight.dtbo sudo u-boot-update" in comments
    assert re.search("can stop the boot.*delete wirelight.dtbo.*another machine", comments)


@pytest.mark.parametrize(
    ("more", "step"),
    [
        ({"display@0": {"led-gpios": [GPIO, 18, 0]}}, "Take led_pin off"),
        ({"modem": {"reset-gpios": [GPIO, 18, 0]}}, "gives it to /modem"),
        ({}, '"led" has it; stop that program'),
    ],
)
def test_a_busy_pin_never_leads_back_to_setup(board, more, step):
    with pytest.raises(WirelightError, match=step) as refusal:
        setup(board(used={18: "led"}, more=more), "pwm", "GPIO18")
    assert "--setup" not in str(refusal.value)


def test_a_pitfts_second_backlight_is_disabled_for_good(board, tmp_path):
    touch_chip = {"compatible": "st,stmpe-gpio", "phandle": [9], "#gpio-cells": [2]}
    machine = board(ON_OFF | {"gpios": [9, 2, 0]}, more={"stmpe_gpio": touch_chip})
    table, comments = setup(machine, "pwm", "GPIO18", tmp_path / "o.dts")
    assert table["pins"]["pwm"] == {"pwm": "fe20c000.pwm:0"}
    assert re.search(r'"/backlight@0";[^}]*"disabled"', (tmp_path / "o.dts").read_text())
    assert "has to be on" not in comments


@pytest.fixture
def init_script(tmp_path, monkeypatch):
    """A machine without systemd. Its init script leaves its argument in the file `started`."""
    script = tmp_path / "S15wirelight"
    script.write_text(f"#!/bin/sh\necho $1 >{tmp_path}/started\n")
    script.chmod(0o755)
    monkeypatch.setattr(init, "SYSTEMD_RUNS", str(tmp_path / "systemd"))
    monkeypatch.setattr(init, "INIT_SCRIPTS", f"{tmp_path}/*wirelight")
    return script


def test_the_last_step_fits_the_init_system(board, tmp_path, init_script):
    machine = board(DIMMING, 255)
    assert setup(machine)[1].endswith(f"sudo {init_script} restart")
    init_script.unlink()
    assert setup(machine)[1].endswith("sudo wirelightd --wait")
    (tmp_path / "systemd").mkdir()
    assert setup(machine)[1].endswith("sudo systemctl restart wirelight")


def applied(machine, folder, monkeypatch, bus, *flags, check_status=0):
    """tests/board has the real --check, which would look at this machine's devices."""
    (folder / "check.py").write_text(f"raise SystemExit({check_status})")
    monkeypatch.setattr(sys, "argv", [str(folder / "check.py")])
    chip, pin = (*flags, None, None)[:2]
    apply.apply(advise(machine, chip, pin, None, applies=True), str(folder / "new.toml"), bus)


def test_apply_saves_it_starts_the_service_and_says_what_that_drives(
    board, lab, tmp_path, monkeypatch, init_script, capsys
):
    lab.start(backlight("ln2113", en="P17"))
    applied(board(), tmp_path, monkeypatch, lab.address, "ln2113", "P17")
    saved = (tmp_path / "new.toml").read_text()
    assert tomllib.loads(saved)["backlight"]["panel"]["chip"] == "ln2113"
    assert "left to do" not in saved
    assert (tmp_path / "started").read_text() == "restart\n"
    assert "Driving panel, at level 16 of 32." in capsys.readouterr().out


@pytest.mark.parametrize(
    ("flags", "check_status", "error"),
    [
        (("ln2113",), 0, "nothing was changed, since steps are left"),
        ((None, "P17"), 0, "--setup --apply --chip NAME --pin P17"),
        (("ln2113", "P17"), 1, "nothing was changed, since the check failed"),
    ],
)
def test_apply_changes_nothing_while_a_step_a_question_or_a_fault_is_left(
    board, lab, tmp_path, monkeypatch, init_script, flags, check_status, error
):
    machine = board(ON_OFF)
    with pytest.raises(WirelightError, match=error):
        applied(machine, tmp_path, monkeypatch, lab.address, *flags, check_status=check_status)
    assert [*tmp_path.glob("new*"), *tmp_path.glob("started")] == []


def test_apply_overwrites_no_configuration(board, lab, tmp_path, monkeypatch, init_script):
    (tmp_path / "new.toml").write_text("mine")
    with pytest.raises(WirelightError, match="exists; edit it"):
        apply.refuse_unless_free(str(tmp_path / "new.toml"))
    with pytest.raises(WirelightError, match="File exists"):  # It may have come meanwhile.
        applied(board(DIMMING, 255), tmp_path, monkeypatch, lab.address)
    assert [path.read_text() for path in tmp_path.glob("new*")] == ["mine"]


def test_apply_leaves_other_layers_that_work_alone(tmp_path):
    (tmp_path / "new.toml.d").mkdir()
    (tmp_path / "new.toml.d/vendor.toml").write_text(backlight("ln2113", "lcd", en="P17"))
    with pytest.raises(WirelightError, match=r"configured already, in .*vendor\.toml"):
        apply.refuse_unless_free(str(tmp_path / "new.toml"))


def test_apply_completes_other_layers_only_if_it_fits_them(
    board, lab, tmp_path, monkeypatch, init_script
):
    machine, layer = board(), tmp_path / "new.toml.d/vendor.toml"
    layer.parent.mkdir()
    layer.write_text("[backlight.lcd]\nkeys = true")
    with pytest.raises(WirelightError, match=r"nothing was changed.*other layers.*vendor\.toml"):
        applied(machine, tmp_path, monkeypatch, lab.address, "ln2113", "P17")
    assert [*tmp_path.glob("new.toml"), *tmp_path.glob("started")] == []
    layer.write_text("[backlight.panel]\nkeys = true")
    lab.start(backlight("ln2113", en="P17"))
    applied(machine, tmp_path, monkeypatch, lab.address, "ln2113", "P17")
    assert (tmp_path / "started").exists()


@settings(derandomize=True, database=None, deadline=None)
@given(st.text())
def test_any_text_stays_a_comment_or_a_string(text):
    report = Report()
    report.say(text)
    report.table(text)
    report.set("key", quoted(text))
    report.step(text, text)
    assert str(report).isascii()
    assert tomllib.loads(str(report)) == {"backlight": {text: {"key": text}}}


@pytest.mark.parametrize(
    ("flags", "error"),
    [
        (["--pin", "GPIO17"], "--pin goes with --setup"),
        (["--overlay", "o.dts"], "--overlay goes with --setup"),
        (["--setup", "--check"], "--setup does not go with --check"),
        (["--apply"], "--apply goes with --setup"),
        (["--check", "--wait"], "--wait does not go with --check"),
    ],
)
def test_a_flag_that_would_do_nothing_is_refused(flags, error):
    done = run(*program("wirelightd"), *flags, check=False)
    assert (done.returncode, done.stdout) == (1, "")
    assert error in done.stderr


def test_a_name_may_contain_an_at_sign(lab):
    config = backlight("ocp8178", '"backlight@0"', en="GPIO9")
    lab.launch(config).wait_until_ready()
    lab.ctl("-d", "backlight@0", "set", "7")
    assert lab.ctl("list").stdout.startswith("backlight@0")
    assert lab.daemon.stop() == 0
    lab.launch(config).wait_until_ready()
    assert lab.light("backlight@0")["Brightness"] == 7
    with pytest.raises(WirelightError, match="used twice"):
        configure(config + backlight("ocp8178", "backlight_0", en="GPIO10"))


def umockdev_device(path, subsystem, **attributes):
    rows = [f"P: /devices/{path}", f"E: SUBSYSTEM={subsystem}"]
    return "\n".join(rows + [f"A: {key}={value}" for key, value in attributes.items()] + ["", ""])


def sysfs_backlight(path, kind="raw", **attributes):
    usual = {"brightness": 200, "max_brightness": 255, "bl_power": 0, "type": kind}
    return umockdev_device(path, "backlight", **usual | attributes)[:-1] + "L: device=..\n\n"


def set_up_with(tmp_path, *devices):
    """The real program, in a sysfs that has only these. Returns the tables, and the text."""
    (description := tmp_path / "machine.umockdev").write_text("".join(devices))
    text = run("umockdev-run", "-d", description, "--", *program("wirelightd"), "--setup").stdout
    configure(re.sub(r"(?m)^#(?=\w)", "", text))
    return list(tomllib.loads(text)["backlight"].values()), text


@pytest.mark.parametrize(
    ("name", "pattern"),
    [
        ("10-0045", "*-0045"),
        ("amdgpu_bl1", "amdgpu_bl*"),
        ("card1-eDP-1-backlight", "card*-eDP-1-backlight"),
        ("backlight@0", "backlight@0"),
    ],
)
def test_it_writes_what_is_true_after_a_reboot_and_the_level_on_the_screen(tmp_path, name, pattern):
    monitor = sysfs_backlight("i2c/ddcci5")
    tables, text = set_up_with(tmp_path, sysfs_backlight(f"platform/{name}"), monitor)
    assert tables == [{"chip": "kernel", "sysfs": pattern, "default": 200}]
    assert "rules" not in text


def test_a_lone_backlight_is_still_found_when_a_newer_kernel_renames_it(tmp_path):
    _, text = set_up_with(tmp_path, sysfs_backlight("i2c/10-0045"))
    (tmp_path / "wirelight.toml").write_text(text)
    (upgraded := tmp_path / "new.umockdev").write_text(sysfs_backlight("soc/panel_backlight@1"))
    check = *program("wirelightd"), "--check", "--config", tmp_path / "wirelight.toml"
    done = run("umockdev-run", "-d", upgraded, "--", *check, check=False)
    assert "/sys/class/backlight/panel_backlight@1" in done.stdout


@pytest.mark.parametrize(
    ("connected", "answer"),
    [
        (["HDMI-A-1"], "the display on HDMI-A-1 has no backlight to drive.*ddcci"),
        (["DP-1"], "the display on DP-1 has no backlight to drive.*ddcci"),
        (["HDMI-A-1", "DPI-1"], "Say what is wired where"),
        ([], "Say what is wired where"),
    ],
)
def test_it_says_that_a_monitor_has_no_backlight_to_drive(tmp_path, connected, answer):
    statuses = {"HDMI-A-2": "disconnected"} | dict.fromkeys(connected, "connected")
    devices = [
        umockdev_device(f"gpu/card1-{name}", "drm", status=status, dpms="On")
        for name, status in statuses.items()
    ]
    (description := tmp_path / "machine.umockdev").write_text("".join(devices))
    command = *program("wirelightd"), "--setup"
    done = run("umockdev-run", "-d", description, "--", *command, check=False)
    assert done.returncode == 1
    assert re.search(answer, done.stderr)


@pytest.mark.parametrize(
    ("chip", "flags", "words"),
    [
        ("cp2113", 0, 'write: pins.en = { gpio = "pinctrl-bcm2711:19", open_drain = true }'),
        ("cp2113", 6, "This line is open-drain, so the chip is asked to."),
        ("cp2113", 1, None),
        ("ocp8178", 0, None),
        ("ln2113", 0, None),
    ],
)
def test_the_acknowledge_is_mentioned_where_the_chip_can_give_one(board, chip, flags, words):
    _, comments = setup(board(ON_OFF | {"gpios": [GPIO, 19, flags]}), chip)
    assert (words in comments) if words else ("acknowledge" not in comments)


def test_of_a_laptops_three_backlights_the_panels_is_taken_and_its_battery_is_found(tmp_path):
    tables, text = set_up_with(
        tmp_path,
        sysfs_backlight("acpi/acpi_video0", "firmware"),
        sysfs_backlight("pci1/nvidia_0"),
        umockdev_device("pci0/card1-eDP-1", "drm", status="connected", dpms="On"),
        sysfs_backlight("pci0/card1-eDP-1/intel_backlight", brightness=0),
        umockdev_device("acpi/BAT0", "power_supply", type="Battery"),
    )
    assert tables == [{"chip": "kernel", "sysfs": "intel_backlight"}]
    assert ("#rules.battery" in text, "keep one" in text) == (True, False)


def test_two_displays_of_one_model_keep_their_own_names(tmp_path):
    tables, _ = set_up_with(tmp_path, *(sysfs_backlight(f"i2c/{n}-0045") for n in (10, 11)))
    assert [table["sysfs"] for table in tables] == ["10-0045", "11-0045"]


def test_a_chip_that_is_taken_from_its_driver_keeps_its_share_of_the_light(board, tmp_path):
    machine = board(UCONSOLE, levels=9)
    machine = machine._replace(backlights=[machine.backlights[0]._replace(level=3)], has_lid=True)
    table, comments = setup(machine, "ocp8178", overlay=tmp_path / "o.dts")
    assert (table["default"], 'rules.shut = { lid = "closed"' in comments) == ("33.33%", True)
