"""`wirelightd --decode` as a command: its progress, its exit status and its imports."""

import re
import sys

import pytest

from support.captures import VCD, pulses, session, vcd
from support.programs import program, run
from wirelight.daemon.tools.decode import decode


@pytest.mark.parametrize("written", [vcd, session])
def test_long_work_shows_its_progress_on_a_terminal_only(tmp_path, capsys, monkeypatch, written):
    data = written([5000, 1, *pulses(2100)])
    (path := tmp_path / "capture").write_bytes(data.encode() if written != session else data)
    monkeypatch.setattr("wirelight.daemon.tools.decode.PROGRESS_S", 0)
    decode(str(path), "ktd253", None, None)
    plain = capsys.readouterr()
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    decode(str(path), "ktd253", None, None)
    shown = capsys.readouterr()
    assert (plain.err, shown.out) == ("", plain.out)
    assert re.fullmatch(r"(Reading: \d+%\r +\r)+(Decoding: \d+%\r +\r)+", shown.err)


def test_the_command_and_its_exit_status(tmp_path):
    (path := tmp_path / "capture.vcd").write_text(VCD)
    (config := tmp_path / "wirelight.toml").write_text("[chip")

    def wirelightd(*flags):
        ascii_locale = "env", "LC_ALL=C", "PYTHONUTF8=0"
        done = run(*ascii_locale, *program("wirelightd"), "--config", config, *flags, check=False)
        assert "Traceback" not in done.stderr
        return done.returncode, done.stdout + done.stderr

    for flags, status, text in [
        (("--decode", path, "--chip", "LN2113-20-4"), 0, "every 0.042 us"),
        (("--decode", path, "--chip", "aic1841"), 1, "fault: first high"),
        (("--decode", path, "--chip", "ln2115"), 1, "unknown chip 'ln2115'"),
        (("--decode", tmp_path / "none"), 1, "none: cannot be read: No such file"),
        (("--decode", path, "--invert"), 1, "Leave out --invert"),
        (("--decode", path, "--channel", "0", "--channel", "1"), 1, "D0 and D1"),
        (("--chip", "ln2113"), 1, "goes with --decode"),
    ]:
        found_status, output = wirelightd(*flags)
        assert (found_status, text in output) == (status, True), output


def test_the_running_daemon_imports_none_of_it(lab):
    config = '[backlight.panel]\nchip = "ln2113"\npins.en = "BL0"'
    lab.start(config, environment={"PYTHONPROFILEIMPORTTIME": "1"})
    assert "wirelight.daemon.app" in lab.daemon.log
    assert not re.search(r"backends\.captures|daemon\.tools\.decode", lab.daemon.log)
