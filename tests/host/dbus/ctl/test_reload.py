"""`wirelightctl reload`, and the check that comes before one."""

import signal

from support.programs import backlight, run, wait_for

PANEL = backlight("ln2113", en="BL0")
ALWAYS = 'rules.always = { days = "Mon-Sun", cap = 12 }\n'


def test_a_reload_keeps_the_bus_and_its_leases_and_a_bad_file_fails_with_its_cause(lab):
    light = lab.start(PANEL)
    light.call("Dim", "u", 9)
    lab.command(PANEL + "max_brightness = 20")
    assert (lab.ctl("reload").stdout, light["MaxBrightness"], light["ActualBrightness"]) == (
        "",
        20,
        9,
    )
    lab.command(PANEL + "colour = 1")
    refused = lab.ctl("reload", check=False)
    assert (refused.returncode, "unknown key 'colour'" in refused.stderr) == (1, True)
    lab.command(PANEL + ALWAYS)
    lab.daemon.process.send_signal(signal.SIGHUP)
    wait_for(lambda: light["Features"] == ["rules"] and light["Brightness"] == 12)


def test_check_puts_each_rule_in_words_and_names_a_missing_module(lab):
    printed = run(*lab.command(PANEL + ALWAYS, "--check")).stdout
    assert "  rule always: at most 12 all day: holds now\n" in printed
    (lab.folder / "sitecustomize.py").write_text("import sys; sys.modules['evdev'] = None")
    command = lab.command(PANEL + "idle.off_after_s = 9", "--check")
    done = run("env", f"PYTHONPATH={lab.folder}", *command, check=False)
    assert (done.returncode, "apt install python3-evdev" in done.stderr) == (1, True)
