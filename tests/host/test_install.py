"""A plain pip install, outside the checkout. These tests need the package index."""

import re
import sys
from pathlib import Path

import pytest

from support.programs import backlight, run

CHECKOUT = Path(__file__).parents[2]


def from_git(folder):
    return f"git+file://{CHECKOUT}"


def from_sdist(folder):
    """A wheel made from the sdist, which must also have every file that the manual installs."""
    run("git", "clone", CHECKOUT, folder / "clone")
    run(sys.executable, "-m", "build", "--outdir", folder, folder / "clone")
    listing = run("tar", "--list", "--file", *folder.glob("*.tar.gz")).stdout
    manual = (CHECKOUT / "docs/service.md").read_text()
    installed = re.findall(r"(?m)^install .* ((?:systemd|dbus)/\S+)", manual)
    assert len(installed) == 4
    assert {*installed, "LICENSE", "docs/service.md"} <= set(re.findall("(?m)^.*?/(.*)", listing))
    return next(folder.glob("*.whl"))


@pytest.mark.skipif(not (CHECKOUT / ".git").exists(), reason="this is not a git checkout")
@pytest.mark.parametrize(("source", "compiler"), [(from_sdist, "gcc"), (from_git, "false")])
def test_it_serves_busctl_with_no_extras_and_even_with_no_compiler(
    lab, tmp_path, monkeypatch, source, compiler
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CC", compiler)
    run(sys.executable, "-m", "venv", "venv")
    run("venv/bin/pip", "install", "--no-cache-dir", source(tmp_path))
    assert any(tmp_path.glob("venv/**/_bitbang*.so")) == (compiler == "gcc")
    monkeypatch.setattr("support.programs.program", lambda name: [tmp_path / "venv/bin" / name])
    lab.start(backlight("ln2113", en="BL0"))
    lab.busctl("set-property", "Brightness", "u", 20)
    assert ".SetBrightness" in lab.busctl("introspect").stdout
    assert "level 20, 5.020 mA" in lab.ctl("status").stdout
